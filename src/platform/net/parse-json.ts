import { InputError } from "../../plugin/index.js";

function exceedsDepth(value: unknown, levelsLeft: number): boolean {
  if (value === null || typeof value !== "object") return false;
  return levelsLeft === 0 || Object.values(value).some((item) => exceedsDepth(item, levelsLeft - 1));
}

/** Everything downstream walks JSON by recursion, so the nesting is limited here. */
export function parseJson(text: string, maxDepth: number): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text.replace(/^\ufeff/, ""));
  } catch {
    throw new InputError("The body is not valid JSON.");
  }
  if (exceedsDepth(value, maxDepth))
    throw new InputError(`The JSON is nested deeper than the limit of ${maxDepth} levels.`);
  return value;
}

/** The value at a dotted path. */
export function valueAt(value: unknown, path: string): unknown {
  const step = (inner: unknown, key: string): unknown =>
    inner !== null && typeof inner === "object" && Object.hasOwn(inner, key)
      ? Reflect.get(inner, key)
      : undefined;
  return path.split(".").reduce(step, value);
}
