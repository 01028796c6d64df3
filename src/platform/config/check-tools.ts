import type { Plugin } from "../../plugin/index.js";
import type { AgentDefinition } from "./agent-definition.js";
import type { AgentConfig } from "./agent-schema.js";
import { BUILT_IN_TOOLS, HANDLERS } from "./built-in-tools.js";
import { withDescendants } from "./check-team.js";
import { matchesGlob } from "./globs.js";
import type { Problem } from "./jsonc-file.js";
import { configsForEveryone } from "./people.js";
import { didYouMean, unknownName } from "./suggest.js";
import { childrenOf, teamToolNames } from "./team-schema.js";
import { serverOf } from "./tool-identity.js";
import { isOffered, offeredPluginTools } from "./tool-selection.js";
import { configsByWayIn } from "./triggers.js";

/** The tools that these agents could have. `ownTools` are those given to `createGateway`. */
function toolsKnownTo(
  team: AgentDefinition[],
  plugins: readonly Plugin[],
  ownTools: string[],
): { defined: string[]; known: string[]; exists(glob: string): boolean } {
  const defined = team
    .flatMap((each) => Object.entries(each.config.tools))
    .filter(([, given]) => typeof given === "object" && given.type)
    .map(([name]) => name);
  const known = [
    ...BUILT_IN_TOOLS,
    ...ownTools,
    ...defined,
    ...team.flatMap(({ config, toolFiles }) => [...Object.keys(toolFiles), ...teamToolNames(config)]),
    ...plugins.flatMap(({ tools }) => tools.map(({ name }) => name)),
  ];
  // An MCP server's tools are not known until it is running, so any name that starts with its own may exist.
  const exists = (glob: string): boolean =>
    known.some((name) => matchesGlob(name, glob)) ||
    team.some(({ config }) =>
      (glob.startsWith("*") ? defined.map((name) => `${name}_`) : [glob]).some((name) =>
        serverOf(name, config),
      ),
    );
  return { defined, known, exists };
}

/** Each tool's name or glob that a config has a rule about, with where it stands. An inline child has no groups. */
function globsIn({ permission, people = {}, inline }: AgentConfig): { glob: string; path: string[] }[] {
  const at = (rules: object, ...path: string[]): ReturnType<typeof globsIn> =>
    Object.keys(rules).map((glob) => ({ glob, path: [...path, "permission", glob] }));
  const groups = inline ? [] : Object.entries(people);
  return [...at(permission), ...groups.flatMap(([name, group]) => at(group.permission, "people", name))];
}

/** The permissions that match no tool of an agent, nor of any deployed agent below it. */
export function idlePermissions(
  agent: AgentDefinition,
  deployed: Map<string, AgentDefinition>,
  plugins: readonly Plugin[],
  ownTools: string[],
): string[] {
  const own = [agent, ...agent.members.values()];
  const globs = new Set(own.flatMap(({ config }) => globsIn(config).map(({ glob }) => glob)));
  const team = withDescendants(own, (name) => deployed.get(name));
  const { known, exists } = toolsKnownTo(team, plugins, ownTools);
  return [...globs]
    .filter((glob) => !exists(glob))
    .map(
      (glob) =>
        `The permission "${glob}" matches no tool of this agent or of its children. ${didYouMean(glob, known)}`,
    );
}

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
  const { defined, known, exists } = toolsKnownTo(team, plugins, ownTools);
  const handlers = [...HANDLERS, ...ownTools, ...Object.keys(toolFiles)];

  for (const [name, given] of entries) {
    if (!exists(name)) yield unknownName("tool", name, known, ["tools", name]);
    if (typeof given === "object" && given.type === "function" && !handlers.includes(given.handler)) {
      yield unknownName("handler", given.handler, handlers, ["tools", name, "handler"]);
    }
  }
  for (const { glob, path } of globsIn(config)) {
    if (!exists(glob) && !hasOutsiders) yield unknownName("tool", glob, known, path);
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
      const isCalled = callers.some((each) =>
        configsByWayIn(each.config)
          .flatMap(configsForEveryone)
          .some((config) => canCall({ ...each, config }, name)),
      );
      if (!name.includes("*") && exists(name) && isCalled) continue;
      if (key === "expectedTools" && hasOutsiders) continue;
      yield name.includes("*") || !exists(name)
        ? unknownName("tool", name, known, path)
        : { path, message: `the agent cannot call ${name}. Allow it in integrations, tools and permission.` };
    }
  }
}
