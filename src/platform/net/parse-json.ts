import { ExactNumber, parseExactJson } from "../../plugin/exact-json.js";
import { InputError } from "../../plugin/index.js";
import { checkExactNumbers, checkJsonSize } from "./json-size.js";

/** For messages between agents, which may come from strangers and are walked several times. */
export const MOST_MESSAGE_VALUES = 100_000;

function parsed(text: string, parse: (text: string) => unknown): unknown {
  try {
    return parse(text.replace(/^\ufeff/, ""));
  } catch (error) {
    throw error instanceof InputError ? error : new InputError("The body is not valid JSON.");
  }
}

/** The way to parse JSON from outside. Everything downstream walks it by recursion, so its size is limited here. */
export function parseJson(text: string, maxDepth?: number, mostValues?: number): unknown {
  checkJsonSize(text, maxDepth, mostValues);
  return parsed(text, JSON.parse);
}

/** The same for JSON that is passed on, whose numbers must keep every digit: all, or those under one name of key. */
export function parseJsonExactly(
  text: string,
  { maxDepth, mostValues, onlyUnder }: { maxDepth?: number; mostValues?: number; onlyUnder?: string } = {},
): unknown {
  checkJsonSize(text, maxDepth, mostValues);
  return parsed(text, (json) => parseExactJson(json, onlyUnder, checkExactNumbers));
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
    const value = parseJsonExactly(text);
    return typeof value === "object" && value !== null && !(value instanceof ExactNumber) ? value : text;
  } catch {
    return text;
  }
}
