import type { z } from "zod";
import { InputError } from "./errors.js";

/** Returns the parsed value, or throws an `InputError` that names `what` and the fields at fault. */
export function validate<T>(schema: z.ZodType<T>, value: unknown, what: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const faults = result.error.issues
    .slice(0, 5)
    .map(({ path, message }) => (path.length > 0 ? `${path.join(".")}: ${message}` : message));
  throw new InputError(`${what} is not valid (${faults.join("; ")}).`);
}
