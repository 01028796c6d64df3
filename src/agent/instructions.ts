import type { AgentDefinition } from "../config/compile-agent.js";
import { offeredPluginTools } from "../config/tool-selection.js";
import type { Plugin } from "../plugin/index.js";

export const NO_REPLY = "NO_REPLY";

const HOW_TO_ANSWER =
  "Your final message is delivered for you, so you need no tool to reply. " +
  `When nothing should be sent, make your last line just ${NO_REPLY}.`;

/** The agent's instruction, then how its answer leaves, then the skill of each channel that it uses. */
export function systemPrompt(
  { config, instruction }: AgentDefinition,
  plugins: readonly Plugin[],
  isDelivered: boolean,
): string {
  const inUse = (plugin: Plugin): boolean =>
    plugin.name === config.trigger?.provider ||
    config.outputs?.some(({ provider }) => provider === plugin.name) ||
    offeredPluginTools(plugin, config).length > 0;
  const skills = plugins.filter(inUse).map((plugin) => plugin.skill?.());
  return [instruction, isDelivered && HOW_TO_ANSWER, ...skills].filter(Boolean).join("\n\n");
}
