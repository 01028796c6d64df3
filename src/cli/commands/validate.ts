import type { AgentDefinition } from "../../platform/config/agent-definition.js";
import { AgentFile } from "../../platform/config/agent-file.js";
import type { AgentConfig } from "../../platform/config/agent-schema.js";
import { CONFIG_FILE, readBundle } from "../../platform/config/bundle.js";
import { checkTree } from "../../platform/config/check-team.js";
import { formatTick, nextTicks } from "../../platform/config/ticks.js";
import { namesOfTriggers } from "../../platform/config/triggers.js";
import { compileFolder, type EnvFlag } from "../compile-folder.js";
import { extensionsFor } from "../extensions.js";
import { print, printWarnings } from "../output.js";

function kindOf(config: AgentConfig): string {
  const names = namesOfTriggers(config);
  const triggers = names.length > 0 && `${names.join(", ")} ${names.length > 1 ? "triggers" : "trigger"}`;
  return [triggers, config.schedule && "scheduled"].filter(Boolean).join(", and ") || "on demand";
}

function warningsOf(agent: AgentDefinition): string[] {
  return [
    ...agent.warnings,
    ...checkTree(agent).map((name) => `${name} is not under "agents", so it must be deployed first.`),
  ];
}

/** Without --env it checks every environment too, so that a mistake in one does not wait for its deploy. */
export async function validate(dir: string, flags: EnvFlag): Promise<void> {
  const files = await readBundle(dir);
  const extension = await extensionsFor(dir);
  const agent = await compileFolder(extension, files, flags);
  const bytes = flags.env === undefined && files[CONFIG_FILE];
  const environments = bytes ? new AgentFile(bytes).environments : [];
  const warnings = warningsOf(agent);
  for (const env of environments)
    warnings.push(...warningsOf(await compileFolder(extension, files, { env })));

  const { config } = agent;
  const where = flags.env ? ` in ${flags.env}` : "";
  print(
    `${config.name} is valid${where} (${kindOf(config)}; files in the bundle: ${Object.keys(files).length}).`,
  );
  if (environments.length > 0) print(`So are its environments: ${environments.join(", ")}.`);
  printWarnings([...new Set(warnings)]);
  const { schedule } = config;
  if (schedule)
    print(
      `Next runs:\n${nextTicks(schedule, new Date(), 3)
        .map((tick) => `  ${formatTick(tick, schedule.timezone)}`)
        .join("\n")}`,
    );
}
