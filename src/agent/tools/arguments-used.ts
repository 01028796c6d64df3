import { isDeepStrictEqual } from "node:util";
import { ExactNumber } from "../../plugin/exact-json.js";
import type { AgentTool } from "./tool.js";

function isObject(value: unknown): value is Record<string, unknown> {
  return value !== null && typeof value === "object" && !(value instanceof ExactNumber);
}

function withoutDropped(given: unknown, parsed: unknown): unknown {
  if (!isObject(given) || !isObject(parsed)) return given;
  if (Array.isArray(given)) return given.map((item, index) => withoutDropped(item, parsed[index]));
  const kept = Object.entries(given).filter(([key]) => Object.hasOwn(parsed, key));
  return Object.fromEntries(kept.map(([key, value]) => [key, withoutDropped(value, parsed[key])]));
}

/**
 * The model's arguments, less those that the tool ignores. An approver who was shown `"dryRun": true` would believe
 * it. If leaving them out would change the call, as when the tool renames its fields, all are kept.
 */
export function argumentsUsed(tool: AgentTool, given: unknown, parsed: unknown): unknown {
  const used = withoutDropped(given, parsed);
  try {
    return isDeepStrictEqual(tool.parse(used), parsed) ? used : given;
  } catch {
    return given;
  }
}
