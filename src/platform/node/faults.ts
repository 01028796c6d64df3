import { InputError, type LimitReached } from "../../plugin/index.js";
import { withDeadline } from "../deadline.js";
import type { Uses } from "./index.js";

/** What a caller is told of an error. Anything unexpected is almost always the database, and 503 asks for another try. */
export function asInputError(
  { scrubber, activity }: Uses<"scrubber" | "activity">,
  error: unknown,
): InputError {
  if (error instanceof InputError) return Object.assign(error, { message: scrubber.scrub(error.message) });
  activity.reportError(error);
  return new InputError("The gateway cannot take this right now. Try again; its log has the cause.", 503);
}

/**
 * For what a caller waits for once its event is stored. If the database fails, the node stops or `ms` pass, it gives
 * undefined and no error, since a caller who is told to try again would make a second run.
 */
export async function unlessCutOff<T>(
  { closing, activity }: Uses<"closing" | "activity">,
  work: (signal: AbortSignal) => Promise<T>,
  ms = Infinity,
): Promise<T | undefined> {
  const reason = (): Error => new Error("The database did not answer a waiting caller in time.");
  try {
    return await withDeadline({ ms, reason, parent: closing }, work);
  } catch (error) {
    if (error instanceof InputError) throw error;
    if (!closing.aborted) activity.reportError(error);
    return undefined;
  }
}

export function headersFor(error: InputError): Record<string, string> {
  if (error instanceof RateLimited) return { "retry-after": String(error.limit.retryAfterSeconds) };
  return error.status === 401 ? { "www-authenticate": "Bearer" } : {};
}

/** A 429 for a caller that waits for its answer, and so can be told at once that it has hit a rate limit. */
export class RateLimited extends InputError {
  constructor(
    message: string,
    readonly limit: LimitReached,
  ) {
    super(message, 429);
  }
}
