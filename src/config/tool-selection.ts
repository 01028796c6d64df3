import type { Plugin, PluginTool } from "../plugin/index.js";
import type { AgentConfig } from "./agent-schema.js";
import { matchesGlob } from "./globs.js";

export type Permission = "allow" | "ask" | "deny";

const STRICTNESS: Permission[] = ["allow", "ask", "deny"];

export const STAY_SILENT = "stay_silent";

/** The most specific entry is the exact name, then the glob with the most fixed text. Ties go to the stricter. */
export function permissionFor(tool: string, config: AgentConfig): Permission {
  const specificity = (glob: string): number => (glob === tool ? Infinity : glob.replaceAll("*", "").length);
  const [best] = Object.entries(config.permission)
    .filter(([glob]) => matchesGlob(tool, glob))
    .sort(
      ([a, first], [b, second]) =>
        specificity(b) - specificity(a) || STRICTNESS.indexOf(second) - STRICTNESS.indexOf(first),
    );
  return best?.[1] ?? "allow";
}

export function isOffered(tool: string, config: AgentConfig, byDefault: boolean): boolean {
  const switchedOn = config.tools[tool] ?? byDefault;
  return switchedOn && permissionFor(tool, config) !== "deny";
}

/** A trigger switches on all of its provider's tools, unless `integrations` says otherwise. */
export function offeredPluginTools(plugin: Plugin, config: AgentConfig): PluginTool[] {
  const scopes = config.integrations[plugin.name] ?? config.trigger?.provider === plugin.name;
  const inScope = (tool: PluginTool): boolean =>
    Array.isArray(scopes) ? scopes.includes(tool.scope) : scopes;
  return plugin.tools.filter((tool) => isOffered(tool.name, config, inScope(tool)));
}
