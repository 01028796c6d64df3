import { InputError } from "../../plugin/index.js";
import { checkJsonSize } from "./json-size.js";

/** For messages between agents, which may come from strangers and are walked several times. */
export const MOST_MESSAGE_VALUES = 100_000;

/** The way to parse JSON from outside. Everything downstream walks it by recursion, so its size is limited here. */
export function parseJson(text: string, maxDepth?: number, mostValues?: number): unknown {
  checkJsonSize(text, maxDepth, mostValues);
  try {
    return JSON.parse(text.replace(/^\ufeff/, ""));
  } catch {
    throw new InputError("The body is not valid JSON.");
  }
}

/** The value at a dotted path. */
export function valueAt(value: unknown, path: string): unknown {
  const step = (inner: unknown, key: string): unknown =>
    inner !== null && typeof inner === "object" && Object.hasOwn(inner, key)
      ? Reflect.get(inner, key)
      : undefined;
  return path.split(".").reduce(step, value);
}

/** The object or list that a text holds, or else the text itself. */
export function parsedOr(text: string): unknown {
  try {
    const value: unknown = parseJson(text);
    return typeof value === "object" && value !== null ? value : text;
  } catch {
    return text;
  }
}
