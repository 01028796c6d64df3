import type { AgentDefinition } from "../../platform/config/agent-definition.js";
import { isOffered, offeredPluginTools } from "../../platform/config/tool-selection.js";
import type { Plugin } from "../../plugin/index.js";
import { NO_REPLY } from "../written-text.js";

const HOW_TO_ANSWER =
  "Your final message is delivered for you, so you need no tool to reply. " +
  `When nothing should be sent, make your last line just ${NO_REPLY}.`;

export function paragraphs(parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join("\n\n");
}

/** What the gateway adds to the operator's words: how the answer leaves, each channel's skill, the agent's skills. */
export function gatewayInstructions(
  { config, skills }: AgentDefinition,
  plugins: readonly Plugin[],
  isDelivered: boolean,
): string {
  const inUse = (plugin: Plugin): boolean =>
    plugin.name === config.trigger?.provider ||
    config.outputs?.some(({ provider }) => provider === plugin.name) ||
    offeredPluginTools(plugin, config).length > 0;
  const listing = skills.map(({ name, description }) => `- ${name}: ${description}`).join("\n");
  return paragraphs([
    isDelivered && HOW_TO_ANSWER,
    ...plugins.filter(inUse).map((plugin) => plugin.skill?.()),
    listing &&
      isOffered("load_skill", config, true) &&
      `## Your skills\n\nCall load_skill before a task that one of these is for.\n\n${listing}`,
  ]);
}
