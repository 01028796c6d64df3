// The names of the tools that come with the gateway, grouped by what switches them on.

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

export const HANDLERS_THAT_ASK = ["text_editor", "apply_patch", "web_request"];

/** For each of these, the other built-in tools whose work it can do too. */
export const ALSO_DOES: Partial<Record<BuiltInName, BuiltInName[]>> = {
  bash: ["read", "write", "edit", "grep"],
  write: ["edit"],
  edit: ["write"],
  grep: ["read"],
  text_editor: ["read", "write", "edit"],
  apply_patch: ["write", "edit"],
  web_request: ["web_fetch"],
};
