import type { AgentConfig } from "./agent-schema.js";
import { teamKeys } from "./team-schema.js";

const NO_TEAM = Object.fromEntries(Object.keys(teamKeys.shape).map((key) => [key, undefined]));

/** An inline child's whole config: its own keys, over what it inherits. */
export function memberConfig(
  holder: AgentConfig,
  [name, own]: [string, AgentConfig["agents"][string]],
): AgentConfig {
  const tools = Object.entries(own.tools).filter(([tool, given]) => given !== true || !holder.tools[tool]);
  return {
    ...holder,
    ...NO_TEAM,
    description: undefined,
    instructionFile: undefined,
    timeout: undefined,
    instruction: own.instructionFile ? undefined : "",
    ...own,
    name: holder.name,
    fallbackModels: own.fallbackModels ?? holder.fallbackModels,
    context: own.context ?? holder.context,
    search: own.search ?? holder.search,
    documentStores: own.documentStores ?? holder.documentStores,
    tools: { ...holder.tools, ...Object.fromEntries(tools) },
    agents: {},
    inline: { name, holder },
  };
}

/** The name that other agents call it by. */
export function nameOf({ name, inline }: AgentConfig): string {
  return inline?.name ?? name;
}
