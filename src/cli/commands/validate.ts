import { builtInPlugins } from "../../../plugins/index.js";
import { readBundle, readerOf } from "../../platform/config/bundle.js";
import { checkTree } from "../../platform/config/check-team.js";
import { compileAgent } from "../../platform/config/index.js";
import { formatTick, nextTicks } from "../../platform/config/ticks.js";
import { print, printWarnings } from "../output.js";

export async function validate(dir: string): Promise<void> {
  const files = await readBundle(dir);
  const agent = await compileAgent(readerOf(files), builtInPlugins);
  const { config } = agent;
  const kind = config.trigger
    ? `${config.trigger.provider} trigger`
    : config.schedule
      ? "scheduled"
      : "on demand";
  print(`${config.name} is valid (${kind}; files in the bundle: ${Object.keys(files).length}).`);
  printWarnings([
    ...agent.warnings,
    ...checkTree(agent).map((name) => `${name} is not under "agents", so it must be deployed first.`),
  ]);
  const { schedule } = config;
  if (schedule)
    print(
      `Next runs:\n${nextTicks(schedule, new Date(), 3)
        .map((tick) => `  ${formatTick(tick, schedule.timezone)}`)
        .join("\n")}`,
    );
}
