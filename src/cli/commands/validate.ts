import { builtInPlugins } from "../../../plugins/index.js";
import { readBundle, readerOf } from "../../config/bundle.js";
import { compileAgent } from "../../config/compile-agent.js";
import { print } from "../output.js";

export async function validate(dir: string): Promise<void> {
  const files = await readBundle(dir);
  const { config } = await compileAgent(readerOf(files), builtInPlugins);
  const kind = config.trigger ? `${config.trigger.provider} trigger` : "on demand";
  print(`${config.name} is valid (${kind}; files in the bundle: ${Object.keys(files).length}).`);
}
