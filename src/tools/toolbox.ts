import type { AgentConfig } from "../config/agent-schema.js";
import { isOffered, offeredPluginTools, STAY_SILENT } from "../config/tool-selection.js";
import { providerContext } from "../core/provider-context.js";
import type { Services } from "../core/services.js";
import { type Cause, channelFor } from "../delivery/outputs.js";
import { type Plugin, type PluginTool, validate } from "../plugin/index.js";
import { type AgentTool, jsonSchemaOf } from "./tool.js";

const staySilent: AgentTool = {
  name: STAY_SILENT,
  description: "Ends your turn without sending a final message. Call it when no reply is needed.",
  inputSchema: { type: "object", properties: {} },
  repeatable: true,
  isSignal: true,
  parse: () => ({}),
  call: async () => ({ output: "No final message is sent.", finalText: "" }),
};

function fromPlugin(
  services: Services,
  config: AgentConfig,
  cause: Cause,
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
      };
      if ("read" in tool) return { output: await tool.read(input, context) };
      const dispatch = { ...channel, source: tool.name, sends: await tool.plan(input, context) };
      return { dispatch, isMessage: tool.sends === "message" };
    },
  };
}

/** The tools that this run's model is offered. No other can be called. */
export function toolsFor(
  services: Services,
  config: AgentConfig,
  cause: Cause,
  isDelivered: boolean,
): AgentTool[] {
  const fromPlugins = services.catalog.plugins.flatMap((plugin) =>
    offeredPluginTools(plugin, config).map((tool) => fromPlugin(services, config, cause, plugin, tool)),
  );
  return isOffered(STAY_SILENT, config, isDelivered) ? [...fromPlugins, staySilent] : fromPlugins;
}
