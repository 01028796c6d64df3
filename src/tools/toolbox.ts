import type { AgentConfig } from "../config/agent-schema.js";
import { isOffered, offeredPluginTools, STAY_SILENT } from "../config/tool-selection.js";
import { providerContext } from "../core/provider-context.js";
import { channelFor } from "../delivery/outputs.js";
import { type Plugin, type PluginTool, validate } from "../plugin/index.js";
import { type AgentTool, jsonSchemaOf, type ToolHost } from "./tool.js";

const staySilent: AgentTool = {
  name: STAY_SILENT,
  description: "Ends your turn without sending a final message. Call it when no reply is needed.",
  inputSchema: { type: "object", properties: {} },
  repeatable: true,
  isSignal: true,
  parse: () => ({}),
  call: async () => ({ output: "No final message is sent.", finalText: "" }),
};

/** A reaction is not worth holding a run for as long as a message is. */
const SIGNAL_RETRY = { maxAttempts: 2, initialDelay: 500, maxDelay: 500 };

function fromPlugin(
  { services, cause, workspace }: ToolHost,
  config: AgentConfig,
  plugin: Plugin,
  tool: PluginTool,
): AgentTool {
  const ownConnection = plugin.name === config.trigger?.provider ? config.trigger.connection : undefined;
  const { target, ...channel } = channelFor(plugin.name, cause, ownConnection);
  return {
    name: tool.name,
    description: tool.description,
    inputSchema: jsonSchemaOf(tool.input),
    // Reading and planning change nothing. The sends commit with the journal.
    repeatable: true,
    isSignal: "sends" in tool && tool.sends === "signal",
    parse: (input) => validate(tool.input, input, "The input"),
    async call(input, signal) {
      const context = {
        ...providerContext(services, channel.connection, { signal }),
        target,
        allowTo: config.allowTo,
        readFile: (path: string) => workspace.read(path),
      };
      if ("read" in tool) return { output: await tool.read(input, context) };
      const dispatch = {
        ...channel,
        source: tool.name,
        sends: await tool.plan(input, context),
        retry: tool.sends === "signal" ? SIGNAL_RETRY : undefined,
      };
      return { dispatch, isMessage: tool.sends === "message" };
    },
  };
}

/** The tools that this run's model is offered. No other can be called. */
export function toolsFor(host: ToolHost, config: AgentConfig, isDelivered: boolean): AgentTool[] {
  const fromPlugins = host.services.catalog.plugins.flatMap((plugin) =>
    offeredPluginTools(plugin, config).map((tool) => fromPlugin(host, config, plugin, tool)),
  );
  return isOffered(STAY_SILENT, config, isDelivered) ? [...fromPlugins, staySilent] : fromPlugins;
}
