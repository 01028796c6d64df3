import { posix } from "node:path";
import { InputError, type Plugin } from "../plugin/index.js";
import { AGENT_KEYS, type AgentConfig, agentSchema, triggerKeys } from "./agent-schema.js";
import { type BundleReader, CONFIG_FILE } from "./bundle.js";
import { checkAgent } from "./check-agent.js";
import { decodeText } from "./decode-text.js";
import { JsoncFile, type Problem } from "./jsonc-file.js";

/** An agent's bundle, checked and ready to run. */
export interface AgentDefinition {
  config: AgentConfig;
  instruction: string;
}

/** A key that exists one level up or down was misplaced, not misspelled. */
function pointToRightLevel(problem: Problem, plugins: readonly Plugin[]): Problem {
  if (!problem.message.startsWith("unknown key")) return problem;
  const [first, second] = problem.path.map(String);
  if (first === "trigger" && second && AGENT_KEYS.includes(second)) {
    return { ...problem, message: 'this key belongs at the top level. Move it out of "trigger".' };
  }
  if (first && !second && triggerKeys(plugins).includes(first)) {
    return { ...problem, message: 'this key belongs to the trigger. Move it into "trigger".' };
  }
  return problem;
}

function refuseSecrets(text: string, locate: (line: number) => string): string {
  const index = text.search(/\{\{-?\s*secrets\s*[.[]/);
  if (index === -1) return text;
  const place = locate(text.slice(0, index).split("\n").length);
  throw new InputError(
    `${place}: secrets cannot be used in instructions, where the model would see them. Remove it.`,
  );
}

async function readInstruction(config: AgentConfig, file: JsoncFile, read: BundleReader): Promise<string> {
  const { instruction, instructionFile } = config;
  if (instruction !== undefined && instructionFile !== undefined) {
    throw file.error([
      { path: ["instructionFile"], message: "write either instruction or instructionFile." },
    ]);
  }
  if (instruction !== undefined) {
    return refuseSecrets(instruction, () => file.describe({ path: ["instruction"], message: "" }));
  }
  const path = posix.normalize((instructionFile ?? "SOUL.md").replaceAll("\\", "/").normalize("NFC"));
  const bytes = await read(path);
  if (bytes) return refuseSecrets(decodeText(bytes, path), (line) => `${path}:${line}`).trim();
  if (instructionFile === undefined) return "";
  const message = `there is no file ${path} in the agent's folder. Check its name, and that it is not ignored.`;
  throw file.error([{ path: ["instructionFile"], message }]);
}

/** Throws an `InputError` that names the file, the line and the fix of each mistake. */
export async function compileAgent(read: BundleReader, plugins: readonly Plugin[]): Promise<AgentDefinition> {
  const bytes = await read(CONFIG_FILE);
  if (!bytes) throw new InputError(`The bundle has no ${CONFIG_FILE}. Add one.`);
  const file = new JsoncFile(CONFIG_FILE, bytes);
  const config = file.parse(agentSchema(plugins), (problem) => pointToRightLevel(problem, plugins));
  const problems = checkAgent(config, plugins);
  if (problems.length > 0) throw file.error(problems);
  return { config, instruction: await readInstruction(config, file, read) };
}
