import type { Plugin, PluginTool } from "../../plugin/index.js";
import type { AgentConfig } from "./agent-schema.js";
import { matchesGlob } from "./globs.js";
import type { ToolDefinition } from "./tool-schema.js";

export type Permission = "allow" | "ask" | "deny";

const STRICTNESS: Permission[] = ["allow", "ask", "deny"];

/** On unless they are switched off. */
export const WORKSPACE_TOOLS = ["bash", "read", "write", "edit", "grep"] as const;
/** Off until they are switched on. */
export const HANDLERS = [
  "text_editor",
  "apply_patch",
  "grep_search",
  "todo_write",
  "web_fetch",
  "web_request",
  "web_search",
] as const;
/** Each is on when something else in the agent calls for it. */
export const CONTROL_TOOLS = [
  "stay_silent",
  "load_skill",
  "set_state",
  "exit_loop",
  "escalate",
  "report_alert",
  "search",
] as const;

export const BUILT_IN_TOOLS = [...WORKSPACE_TOOLS, ...HANDLERS, ...CONTROL_TOOLS];
export type BuiltInName = (typeof BUILT_IN_TOOLS)[number];

const HANDLERS_THAT_ASK = ["text_editor", "apply_patch", "web_request"];

export function serverOf(tool: string, { tools }: AgentConfig): string | undefined {
  const servers = Object.entries(tools).filter(
    ([name, given]) => typeof given === "object" && given.type === "mcp" && tool.startsWith(`${name}_`),
  );
  return servers
    .map(([name]) => name)
    .sort()
    .at(-1);
}

/** A tool's own definition, or else that of the MCP server that it comes from. */
export function definitionOf(tool: string, config: AgentConfig): ToolDefinition | undefined {
  return [tool, serverOf(tool, config)]
    .map((name) => config.tools[name ?? ""])
    .find((given) => typeof given === "object");
}

function asksByDefault(tool: string, definition: ToolDefinition | undefined): boolean {
  return (
    definition?.type === "command" ||
    HANDLERS_THAT_ASK.includes(definition?.type === "function" ? definition.handler : tool)
  );
}

/** The most specific entry is the exact name, then the glob with the most fixed text. Ties go to the stricter. */
function ruleFor(tool: string, config: AgentConfig): [glob: string, Permission] | undefined {
  const server = serverOf(tool, config);
  const specificity = (glob: string): number => (glob === tool ? Infinity : glob.replaceAll("*", "").length);
  const [best] = Object.entries(config.permission)
    .filter(([glob]) => glob === server || matchesGlob(tool, glob))
    .sort(
      ([a, first], [b, second]) =>
        specificity(b) - specificity(a) || STRICTNESS.indexOf(second) - STRICTNESS.indexOf(first),
    );
  return best ?? (config.inline && ruleFor(tool, config.inline.holder));
}

function ownPermission(tool: string, config: AgentConfig): Permission {
  const [glob = "*", permission = "allow"] = ruleFor(tool, config) ?? [];
  const definition = definitionOf(tool, config);
  if (permission === "deny") return permission;
  if (definition?.requireApproval) return "ask";
  if (/[^*]/.test(glob)) return permission;
  // A bare "*" does not lift a tool's own caution.
  if (definition?.requireApproval === false) return "allow";
  return asksByDefault(tool, definition) ? "ask" : permission;
}

/** A child can narrow what those above it allow, and never widen it. */
function narrowedPermission(tool: string, config: AgentConfig): Permission {
  const own = ownPermission(tool, config);
  const above = config.caller ?? config.inline?.holder;
  if (!above) return own;
  const isOff = above.tools[tool] === false || definitionOf(tool, above)?.enabled === false;
  const ceiling = isOff ? "deny" : permissionFor(tool, above);
  return STRICTNESS.indexOf(ceiling) > STRICTNESS.indexOf(own) ? ceiling : own;
}

/** Every run asks about every tool, and a config never changes. */
const decided = new WeakMap<AgentConfig, Map<string, Permission>>();

export function permissionFor(tool: string, config: AgentConfig): Permission {
  const known = decided.get(config) ?? new Map<string, Permission>();
  const permission = known.get(tool) ?? narrowedPermission(tool, config);
  decided.set(config, known.set(tool, permission));
  return permission;
}

export function isOffered(tool: string, config: AgentConfig, byDefault: boolean): boolean {
  const given = Object.hasOwn(config.tools, tool) ? config.tools[tool] : undefined;
  const switchedOn = typeof given === "object" ? given.enabled : (given ?? byDefault);
  return switchedOn && permissionFor(tool, config) !== "deny";
}

/** A trigger switches on all of its provider's tools, unless `integrations` says otherwise. */
export function offeredPluginTools(plugin: Plugin, config: AgentConfig): PluginTool[] {
  const scopes = config.integrations[plugin.name] ?? config.trigger?.provider === plugin.name;
  const inScope = (tool: PluginTool): boolean =>
    Array.isArray(scopes) ? scopes.includes(tool.scope) : scopes;
  return plugin.tools.filter((tool) => isOffered(tool.name, config, inScope(tool)));
}
