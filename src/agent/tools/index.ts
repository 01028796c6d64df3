import { channelFor } from "../../pipeline/delivery/outputs.js";
import { storesOpenTo } from "../../platform/config/search-schema.js";
import { type BuiltInName, isOffered, offeredPluginTools } from "../../platform/config/tool-selection.js";
import { messageOf, type Plugin, type PluginTool } from "../../plugin/index.js";
import { controlTools } from "./builtin/control.js";
import { fileTools } from "./builtin/files.js";
import { search } from "./builtin/search.js";
import { shellTools } from "./builtin/shell.js";
import { webTools } from "./builtin/web.js";
import { commandTool } from "./command.js";
import { fromOwnTool, loadToolFile } from "./functions.js";
import { mcpTools } from "./mcp.js";
import { type AgentTool, type BuiltIn, inputOf, type ToolHost } from "./tool.js";

const BUILT_INS: Record<BuiltInName, BuiltIn> = {
  ...shellTools,
  ...fileTools,
  ...webTools,
  ...controlTools,
  search,
};

/** A reaction is not worth holding a run for as long as a message is. */
const SIGNAL_RETRY = { maxAttempts: 2, initialDelay: 500, maxDelay: 500 };

function fromPlugin(plugin: Plugin, tool: PluginTool): AgentTool {
  return {
    name: tool.name,
    description: tool.description,
    ...inputOf(tool.input),
    // Reading and planning change nothing. The sends commit with the journal.
    repeatable: true,
    isSignal: "sends" in tool && tool.sends === "signal",
    async call(input, { services, revision, cause, workspace, signal }) {
      const { trigger, allowTo } = revision.config;
      const { target, ...channel } = channelFor(
        plugin.name,
        cause,
        plugin.name === trigger?.provider ? trigger.connection : undefined,
      );
      const readFile = workspace.read.bind(workspace);
      const context = {
        ...services.providerContext(channel.connection, { signal }),
        target,
        allowTo,
        readFile,
      };
      if ("read" in tool) return { output: await tool.read(input, context) };
      const retry = tool.sends === "signal" ? SIGNAL_RETRY : undefined;
      return {
        dispatch: { ...channel, source: tool.name, sends: await tool.plan(input, context), retry },
        isMessage: tool.sends === "message",
      };
    },
  };
}

/** A built-in tool, one given to `createGateway`, or one in the agent's folder. */
async function handlerNamed({ services, revision }: ToolHost, name: string): Promise<BuiltIn | undefined> {
  const path = Object.hasOwn(revision.toolFiles, name) ? revision.toolFiles[name] : undefined;
  const own = path
    ? await loadToolFile(services, revision.files, path)
    : services.catalog.ownTools.find((tool) => tool.name === name);
  return own ? fromOwnTool(own) : Object.hasOwn(BUILT_INS, name) ? BUILT_INS[name as BuiltInName] : undefined;
}

async function toolsNamed(host: ToolHost, name: string): Promise<AgentTool[]> {
  const { config } = host.revision;
  const given = config.tools[name];
  const definition = typeof given === "object" ? given : undefined;
  if (definition?.type === "mcp") {
    return definition.enabled
      ? (await mcpTools(host, name, definition)).filter((tool) => isOffered(tool.name, config, true))
      : [];
  }
  if (!isOffered(name, config, true)) return [];
  if (name === "search" && !definition?.type && storesOpenTo(config).length === 0) return [];
  if (definition?.type === "command") return [commandTool(name, definition)];

  const handler = await handlerNamed(host, definition?.type === "function" ? definition.handler : name);
  if (!handler || definition?.type !== "function") return handler ? [{ ...handler, name }] : [];
  const {
    description = handler.description,
    parameters = handler.inputSchema,
    timeout = handler.timeoutMs,
  } = definition;
  return [{ ...handler, name, description, inputSchema: parameters, timeoutMs: timeout }];
}

/** The tools that this run's model is offered. No other can be called. One that cannot be loaded is left out. */
export async function toolsFor(host: ToolHost, warn: (warning: string) => void): Promise<AgentTool[]> {
  const { config, defaultTools } = host.revision;
  const named = [...new Set([...defaultTools, ...Object.keys(config.tools)])].map((name) =>
    toolsNamed(host, name).catch((error: unknown) => {
      warn(`The agent ran without ${name}: ${messageOf(error)}`);
      return [];
    }),
  );
  const fromPlugins = host.services.catalog.plugins.flatMap((plugin) =>
    offeredPluginTools(plugin, config).map((tool) => fromPlugin(plugin, tool)),
  );
  const all = [...fromPlugins, ...(await Promise.all(named)).flat()];
  return [...new Map(all.map((tool) => [tool.name, tool])).values()];
}
