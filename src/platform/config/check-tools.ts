import type { Plugin } from "../../plugin/index.js";
import type { AgentDefinition } from "./agent-definition.js";
import { BUILT_IN_TOOLS, HANDLERS } from "./built-in-tools.js";
import { matchesGlob } from "./globs.js";
import type { Problem } from "./jsonc-file.js";
import { unknownName } from "./suggest.js";
import { childrenOf, teamToolNames } from "./team-schema.js";
import { serverOf } from "./tool-identity.js";
import { isOffered, offeredPluginTools } from "./tool-selection.js";

/** `ownTools` are those given to `createGateway`. An MCP server's tools are not known until it is running. */
export function* checkTools(
  agent: AgentDefinition,
  plugins: readonly Plugin[],
  ownTools: string[],
): Generator<Problem> {
  const { config, toolFiles } = agent;
  const entries = Object.entries(config.tools);
  // What an agent says of tools reaches its children too, and those that are deployed apart may have any.
  const team = [
    agent,
    ...agent.members.values(),
    ...(config.inline ? [{ ...agent, config: config.inline.holder }] : []),
  ];
  const hasOutsiders = team.some((each) => childrenOf(each.config).some((name) => !agent.members.has(name)));
  const defined = team
    .flatMap((each) => Object.entries(each.config.tools))
    .filter(([, given]) => typeof given === "object" && given.type)
    .map(([name]) => name);
  const handlers = [...HANDLERS, ...ownTools, ...Object.keys(toolFiles)];
  const known = [
    ...BUILT_IN_TOOLS,
    ...handlers,
    ...defined,
    ...team.flatMap(({ config: each }) => teamToolNames(each)),
    ...plugins.flatMap(({ tools }) => tools.map(({ name }) => name)),
  ];
  const exists = (glob: string): boolean =>
    known.some((name) => matchesGlob(name, glob)) ||
    team.some(({ config: each }) =>
      (glob.startsWith("*") ? defined.map((name) => `${name}_`) : [glob]).some((name) =>
        serverOf(name, each),
      ),
    );

  for (const [name, given] of entries) {
    if (!exists(name)) yield unknownName("tool", name, known, ["tools", name]);
    if (typeof given === "object" && given.type === "function" && !handlers.includes(given.handler)) {
      yield unknownName("handler", given.handler, handlers, ["tools", name, "handler"]);
    }
  }
  for (const glob of Object.keys(config.permission)) {
    if (!exists(glob) && !hasOutsiders) yield unknownName("tool", glob, known, ["permission", glob]);
  }
  for (const [index, name] of config.agentTools.entries()) {
    if ([...BUILT_IN_TOOLS, ...defined].includes(name))
      yield {
        path: ["agentTools", index],
        message: `a tool is named ${name} already. Give the agent another name.`,
      };
  }

  const canCall = ({ config: each, defaultTools }: AgentDefinition, name: string): boolean => {
    const fromPlugins = plugins.flatMap((plugin) =>
      offeredPluginTools(plugin, each).map((tool) => tool.name),
    );
    const isOn = [...fromPlugins, ...defaultTools, ...teamToolNames(each)].includes(name);
    const server = isOn ? undefined : serverOf(name, each);
    return isOffered(name, each, isOn || server !== undefined, server);
  };
  for (const key of ["expectedTools", "steps"] as const) {
    const callers = key === "steps" ? [agent] : team;
    for (const [index, name] of config[key].entries()) {
      const path = [key, index];
      if (callers.some((each) => !name.includes("*") && exists(name) && canCall(each, name))) continue;
      if (key === "expectedTools" && hasOutsiders) continue;
      yield name.includes("*") || !exists(name)
        ? unknownName("tool", name, known, path)
        : { path, message: `the agent cannot call ${name}. Allow it in integrations, tools and permission.` };
    }
  }
}
