// Reads and checks what users write: an agent's folder, its templates and the server's settings. This file compiles
// a folder into an agent that is ready to run. Each mistake is reported with its file, its line and its fix.

import { posix } from "node:path";
import { InputError, type Plugin } from "../../plugin/index.js";
import type { AgentDefinition, Skill } from "./agent-definition.js";
import { AgentFile } from "./agent-file.js";
import type { AgentConfig } from "./agent-schema.js";
import { WORKSPACE_TOOLS } from "./built-in-tools.js";
import { type BundleReader, bundlePath, CONFIG_FILE, SKILL_FILE } from "./bundle.js";
import { checkAgent } from "./check-agent.js";
import { checkCredentials } from "./check-credentials.js";
import { doubtsAboutDefaults } from "./check-defaults.js";
import { openTwins, unreachableLimits } from "./check-guards.js";
import { checkPeople } from "./check-people.js";
import { checkStores } from "./check-stores.js";
import { checkTree, checkType } from "./check-team.js";
import { checkTools } from "./check-tools.js";
import { decodeText } from "./decode-text.js";
import type { JsoncFile, Problem } from "./jsonc-file.js";
import { memberConfig } from "./members.js";
import { configForGroup } from "./people.js";
import { placeholdersIn } from "./placeholders.js";
import { readConfig } from "./read-config.js";
import { storesOpenTo } from "./search-schema.js";
import { parseSkillFile, type SkillFile } from "./skill-file.js";
import { TOOL_FILE } from "./tool-identity.js";
import { everyOutput } from "./triggers.js";

const SECRET_USE = /\{\{-?\s*secrets\s*[.[]/;
const NO_SECRETS = "secrets cannot be used in instructions, where the model would see them. Remove it.";

function pathTo({ inline }: AgentConfig): string[] {
  return inline ? ["agents", inline.name] : [];
}

/** A file that a model will read. */
async function readProse(bundle: BundleReader, path: string): Promise<string | undefined> {
  const bytes = await bundle.read(path);
  const text = bytes && decodeText(bytes, path);
  const index = text?.search(SECRET_USE) ?? -1;
  if (index !== -1)
    throw new InputError(`${path}:${text?.slice(0, index).split("\n").length}: ${NO_SECRETS}`);
  return text;
}

async function readSkill(bundle: BundleReader, path: string): Promise<SkillFile | undefined> {
  const text = await readProse(bundle, path);
  return text === undefined ? undefined : parseSkillFile(text, path);
}

async function readInstruction(
  config: AgentConfig,
  file: JsoncFile,
  bundle: BundleReader,
  skill?: SkillFile,
): Promise<string> {
  const { instruction, instructionFile, globalInstruction, prompt } = config;
  const leaky = Object.entries({ instruction, globalInstruction, prompt }).filter(([, text]) =>
    SECRET_USE.test(JSON.stringify(text ?? "")),
  );
  if (leaky.length > 0)
    throw file.error(leaky.map(([key]) => ({ path: [...pathTo(config), key], message: NO_SECRETS })));
  if (instructionFile === undefined)
    return instruction ?? (await readProse(bundle, "SOUL.md"))?.trim() ?? skill?.body ?? "";

  const path = bundlePath(instructionFile);
  const text = await readProse(bundle, path);
  if (text !== undefined && instruction === undefined) return text.trim();
  const absent = `there is no file ${path} in the agent's folder. Check its name, and that it is not ignored.`;
  throw file.error([
    {
      path: [...pathTo(config), "instructionFile"],
      message: text === undefined ? absent : "write either instruction or instructionFile.",
    },
  ]);
}

async function readSkills(bundle: BundleReader): Promise<Skill[]> {
  const paths = bundle.paths.filter((path) => /^skills\/[^/]+\/SKILL\.md$/.test(path)).sort();
  return Promise.all(
    paths.map(async (path) => {
      const { name, description = "", body } = (await readSkill(bundle, path)) as SkillFile;
      const folder = posix.dirname(path);
      return { name: name ?? posix.basename(folder), description, folder, text: body };
    }),
  );
}

/** Files in tools/ that use `defineTool`, and any file that a `handler` names. Nothing is run to find them. */
async function findToolFiles(config: AgentConfig, bundle: BundleReader): Promise<Record<string, string>> {
  const found: Record<string, string> = {};
  for (const path of bundle.paths) {
    const name = TOOL_FILE.exec(path)?.[1];
    if (name && Buffer.from((await bundle.read(path)) ?? []).includes("defineTool")) found[name] = path;
  }
  for (const given of Object.values(config.tools)) {
    const handler = typeof given === "object" && given.type === "function" ? given.handler : "";
    if (bundle.paths.includes(bundlePath(handler))) found[handler] = bundlePath(handler);
  }
  return found;
}

function defaultToolsOf(
  { config, instruction, skills, toolFiles }: Omit<AgentDefinition, "defaultTools" | "warnings">,
  skill?: SkillFile,
): string[] {
  const written = [instruction, config.globalInstruction, ...Object.values(config.prompt)].join("\n");
  const handled = Object.values(config.tools).flatMap((given) =>
    typeof given === "object" && given.type === "function" ? toolFiles[given.handler] : [],
  );
  const controls = {
    stay_silent: config.triggers.length + everyOutput(config).length > 0,
    load_skill: skills.length > 0,
    set_state: placeholdersIn(written).some(({ scope }) => scope !== "app" && scope !== "artifact"),
    exit_loop: config.reasoning.enableExitTool,
    escalate: config.reasoning.enableEscalateTool,
    report_alert: config.alerts !== undefined,
    search: storesOpenTo(config).length > 0,
  };
  return [
    ...(skill?.tools ?? WORKSPACE_TOOLS),
    ...config.steps,
    ...Object.entries(controls).flatMap(([name, isOn]) => (isOn ? name : [])),
    // A file that a definition names is offered under that definition only.
    ...Object.entries(toolFiles).flatMap(([name, path]) => (handled.includes(path) ? [] : name)),
  ];
}

/** Children and groups inherit the agent's open twins, which are told once. */
function twinsInTeam(agent: AgentDefinition, plugins: readonly Plugin[]): Problem[] {
  const twinsAt = (place: string[], each: AgentDefinition): Problem[] =>
    [...openTwins(each, plugins)].map(({ path, message }) => ({ path: [...place, ...path], message }));
  const all = [
    ...[agent, ...agent.members.values()].flatMap((each) => twinsAt(pathTo(each.config), each)),
    ...Object.entries(agent.config.people ?? {}).flatMap(([name, group]) =>
      twinsAt(["people", name], { ...agent, config: configForGroup(agent.config, group) }),
    ),
  ];
  return all.filter(({ message }, at) => all.findIndex((other) => other.message === message) === at);
}

/** A SKILL.md alone is an agent too. */
function configFromSkill(skill: SkillFile | undefined): Uint8Array {
  if (!skill) throw new InputError(`The bundle has no ${CONFIG_FILE}. Add one.`);
  const name = skill.name
    ?.toLowerCase()
    .replace(/[^a-z0-9]+/g, "-")
    .replace(/^-|-$/g, "");
  return Buffer.from(JSON.stringify({ name: name || "assistant" }));
}

export interface CompileOptions {
  isDeployed?: boolean;
  /** One of the config's `environments`. */
  environment?: string;
}

/**
 * Throws an `InputError` that names the file, the line and the fix of each mistake. A bundle that `isDeployed` may
 * have been accepted by an earlier release, so mistakes which that release let through are only warnings for it.
 */
export async function compileAgent(
  bundle: BundleReader,
  plugins: readonly Plugin[],
  ownTools: string[] = [],
  { isDeployed = false, environment }: CompileOptions = {},
): Promise<AgentDefinition> {
  const skill = await readSkill(bundle, SKILL_FILE);
  const file = new AgentFile((await bundle.read(CONFIG_FILE)) ?? configFromSkill(skill), environment);
  const config = readConfig(file, plugins);
  config.description ??= skill?.description;
  const kept = skill?.tools && [...skill.tools, ...config.steps];
  if (kept) config.withheld = WORKSPACE_TOOLS.filter((name) => !kept.includes(name) && !config.tools[name]);
  const skills = await readSkills(bundle);
  const members = new Map<string, AgentDefinition>();
  const define = async (own: AgentConfig): Promise<AgentDefinition> => {
    const instruction = await readInstruction(own, file, bundle, skill);
    const parts = { config: own, instruction, skills, members, toolFiles: await findToolFiles(own, bundle) };
    return { ...parts, defaultTools: defaultToolsOf(parts, skill), warnings: [] };
  };
  const agent = { ...(await define(config)), environment };
  for (const entry of Object.entries(config.agents))
    members.set(entry[0], await define(memberConfig(config, entry)));

  const problemsOf = (each: AgentDefinition): Problem[] =>
    [
      ...checkType(each.config),
      ...checkTools(each, plugins, ownTools),
      ...checkStores(each.config, bundle.paths),
    ].map(({ path, message }) => ({ path: [...pathTo(each.config), ...path], message }));
  const own = [...checkAgent(config, plugins), ...problemsOf(agent)];
  // Children inherit the agent's mistakes, which are told once.
  const problems = own.length > 0 ? own : [...members.values()].flatMap(problemsOf);
  if (problems.length > 0) throw file.error(problems);
  checkTree(agent);

  const checks = [checkCredentials(config), checkPeople(config, plugins)];
  const mistakes = checks.flatMap((each) => each.mistakes);
  if (mistakes.length > 0 && !isDeployed) throw file.error(mistakes);
  const doubtful = [
    ...mistakes,
    ...checks.flatMap((each) => each.doubts),
    ...doubtsAboutDefaults(config, plugins),
    ...unreachableLimits(config, plugins),
    ...twinsInTeam(agent, plugins),
  ];
  agent.warnings.push(...(skill?.warnings ?? []), ...doubtful.map((problem) => file.describe(problem)));
  return agent;
}
