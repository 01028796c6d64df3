// Checks a swarmlord.jsonc against its schema, and says more than the schema can about the likeliest slips.

import type { Plugin } from "../../plugin/index.js";
import type { AgentFile } from "./agent-file.js";
import { AGENT_KEYS, type AgentConfig, agentSchema, triggerKeys } from "./agent-schema.js";
import type { Problem } from "./jsonc-file.js";

/** A key that exists one level up or down was misplaced, not misspelled. */
function adviceOnKey(path: string[], plugins: readonly Plugin[]): string | undefined {
  const [first = "", second, third] = path;
  const inTrigger = (first === "trigger" && second) || (first === "triggers" && third);
  if (inTrigger && AGENT_KEYS.includes(inTrigger))
    return `this key belongs at the top level. Move it out of "${first}".`;
  if (second) return undefined;
  if (/^envs?$/.test(first)) return 'unknown key. Did you mean "environments"?';
  return triggerKeys(plugins).includes(first)
    ? 'this key belongs to the trigger. Move it into "trigger".'
    : undefined;
}

function adviceOnTrigger(path: string[], file: AgentFile): string | undefined {
  const [first] = path;
  if (first !== "trigger" && first !== "triggers") return undefined;
  const value = path.reduce<unknown>((holder, key) => Object(holder)[key], file.value());
  if (path.length === 1 && first === "trigger" && Array.isArray(value))
    return 'a list goes under "triggers".';
  if (path.length === 1 && first === "triggers") return "this is a list. Put each trigger between [ and ].";
  if (path.at(-1) !== "provider" || path.length !== (first === "trigger" ? 2 : 3)) return undefined;
  if (value === "schedule") return 'a schedule is no trigger. Write it under "schedule", at the top level.';
  const isOverride = first === "triggers" && file.whereWritten(path)[0] === "environments";
  return value === undefined && isOverride
    ? "is missing. An environment's list replaces the other, so write each trigger whole."
    : undefined;
}

export function readConfig(file: AgentFile, plugins: readonly Plugin[]): AgentConfig {
  const written = file.parse(agentSchema(plugins), (problem): Problem => {
    const path = problem.path.map(String);
    const advice = problem.message.startsWith("unknown key")
      ? adviceOnKey(path, plugins)
      : adviceOnTrigger(path, file);
    return { ...problem, message: advice ?? problem.message };
  });
  const { environments: _, trigger, triggers = trigger ? [trigger] : [], ...rest } = written;
  if (trigger && written.triggers)
    throw file.error([
      { path: ["trigger"], message: "write either trigger or triggers. Move it into the list." },
    ]);
  return { ...rest, triggers, trigger: triggers[0] };
}
