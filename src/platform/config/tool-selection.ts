// Which tools an agent's model is offered.

import type { Plugin, PluginTool } from "../../plugin/index.js";
import type { AgentConfig } from "./agent-schema.js";
import { agentsAbove, permissionFor } from "./permissions.js";
import { entryFor } from "./tool-identity.js";
import { configOnTrigger } from "./triggers.js";

function isSwitchedOn(tool: string, config: AgentConfig, byDefault: boolean): boolean {
  const given = entryFor(tool, config);
  return typeof given === "object" ? given.enabled : (given ?? byDefault);
}

/** `server` is set for a tool of an MCP server. */
export function isOffered(tool: string, config: AgentConfig, byDefault: boolean, server?: string): boolean {
  return isSwitchedOn(tool, config, byDefault) && permissionFor(tool, config, server) !== "deny";
}

/**
 * The run's trigger switches on its provider's tools, but for those that are opt-in, unless `integrations` says otherwise. Where
 * an agent above has narrowed a provider's scopes, they stay narrowed.
 */
export function offeredPluginTools(plugin: Plugin, config: AgentConfig): PluginTool[] {
  const inScope = ({ scope }: PluginTool, { integrations }: AgentConfig, byDefault: boolean): boolean => {
    const scopes = integrations[plugin.name] ?? byDefault;
    return Array.isArray(scopes) ? scopes.includes(scope) : scopes;
  };
  // A runner cannot do without its steps, whichever channel its run came from.
  const comesWithTrigger = ({ name }: PluginTool): boolean =>
    config.trigger?.provider === plugin.name ||
    (config.steps.includes(name) && config.triggers.some(({ provider }) => provider === plugin.name));
  const isAskedFor = (tool: PluginTool): boolean =>
    inScope(tool, config, comesWithTrigger(tool)) &&
    (!tool.isOptIn || Array.isArray(config.integrations[plugin.name]));
  const above = agentsAbove(config);
  return plugin.tools.filter(
    (tool) =>
      isOffered(tool.name, config, isAskedFor(tool)) &&
      above.every((each) => isSwitchedOn(tool.name, each, inScope(tool, each, true))),
  );
}

/** Whether the agent lacks a tool only because this run did not come by the trigger, or the schedule, that brings it. */
export function isOnlyOnOtherWaysIn(name: string, config: AgentConfig, plugins: readonly Plugin[]): boolean {
  if (name === "report_alert")
    return !config.alerts && config.schedule !== undefined && config.triggers.length > 0;
  const plugin = plugins.find(({ tools }) => tools.some((tool) => tool.name === name));
  const isOn = (each: AgentConfig): boolean =>
    plugin !== undefined && offeredPluginTools(plugin, each).some((tool) => tool.name === name);
  return !isOn(config) && config.triggers.some((trigger) => isOn(configOnTrigger(config, trigger)));
}
