import type { z } from "zod";
import { InputError } from "./errors.js";

/** Zod's own `validate` parses like this. Otherwise a list of a million wrong items makes a million faults. */
const UP_TO_FIRST_FAULT: z.core.ParseContextInternal<z.core.$ZodIssue> = { abortEarly: true };
/** In a value whose JSON is no longer than this, the other faults are looked for too. */
const SHORT_JSON = 20_000;

function isShort(value: unknown): boolean {
  try {
    return (JSON.stringify(value) ?? "").length <= SHORT_JSON;
  } catch {
    return false;
  }
}

/** Returns the parsed value, or throws an `InputError` that names `what` and the fields at fault. */
export function validate<T>(schema: z.ZodType<T>, value: unknown, what: string): T {
  const result = schema.safeParse(value, UP_TO_FIRST_FAULT);
  if (result.success) return result.data;
  const { issues } = (isShort(value) && schema.safeParse(value).error) || result.error;
  const faults = issues
    .slice(0, 5)
    .map(({ path, message }) => (path.length > 0 ? `${path.join(".")}: ${message}` : message));
  throw new InputError(`${what} is not valid (${faults.join("; ")}).`);
}
