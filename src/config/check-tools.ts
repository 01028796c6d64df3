import type { Plugin } from "../plugin/index.js";
import type { AgentDefinition } from "./agent-definition.js";
import { matchesGlob } from "./globs.js";
import type { Problem } from "./jsonc-file.js";
import { unknownName } from "./suggest.js";
import { BUILT_IN_TOOLS, HANDLERS, isOffered, offeredPluginTools, serverOf } from "./tool-selection.js";

/** `ownTools` are those given to `createGateway`. An MCP server's tools are not known until it is running. */
export function* checkTools(
  agent: AgentDefinition,
  plugins: readonly Plugin[],
  ownTools: string[],
): Generator<Problem> {
  const { config, toolFiles, defaultTools } = agent;
  const entries = Object.entries(config.tools);
  const defined = entries
    .filter(([, given]) => typeof given === "object" && given.type)
    .map(([name]) => name);
  const handlers = [...HANDLERS, ...ownTools, ...Object.keys(toolFiles)];
  const known = [
    ...BUILT_IN_TOOLS,
    ...handlers,
    ...defined,
    ...plugins.flatMap(({ tools }) => tools.map(({ name }) => name)),
  ];
  const exists = (glob: string): boolean =>
    known.some((name) => matchesGlob(name, glob)) ||
    serverOf(
      glob.startsWith("*") ? `${defined.find((name) => serverOf(`${name}_`, config))}_` : glob,
      config,
    ) !== undefined;

  for (const [name, given] of entries) {
    if (!exists(name)) yield unknownName("tool", name, known, ["tools", name]);
    if (typeof given === "object" && given.type === "function" && !handlers.includes(given.handler)) {
      yield unknownName("handler", given.handler, handlers, ["tools", name, "handler"]);
    }
  }
  for (const glob of Object.keys(config.permission)) {
    if (!exists(glob)) yield unknownName("tool", glob, known, ["permission", glob]);
  }
  const fromPlugins = plugins.flatMap((plugin) => offeredPluginTools(plugin, config).map(({ name }) => name));
  for (const [index, name] of config.expectedTools.entries()) {
    const path = ["expectedTools", index];
    const isOn = [...fromPlugins, ...defaultTools].includes(name) || serverOf(name, config) !== undefined;
    if (name.includes("*") || !exists(name)) yield unknownName("tool", name, known, path);
    else if (!isOffered(name, config, isOn))
      yield {
        path,
        message: `the agent cannot call ${name}. Allow it in integrations, tools and permission.`,
      };
  }
}
