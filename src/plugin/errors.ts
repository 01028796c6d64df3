/** Something that a person or a caller gave us is wrong. The message names the cause and the fix. */
export class InputError extends Error {
  override name = "InputError";

  constructor(
    message: string,
    readonly status: 400 | 401 | 403 | 404 | 405 | 409 | 413 | 429 | 503 = 400,
  ) {
    super(message);
  }
}

/** A tool's refusal to give an answer that the triggering conversation already has. The final text is not sent either. */
export class AlreadySaid extends InputError {}

/** A body in a form that is not understood. Its sender gets 415, which the released type of `status` has no room for. */
export class UnsupportedBody extends InputError {}

/**
 * What a failed call to a provider means:
 * - `refused`: it had no effect, and asking again will not help;
 * - `unavailable`: it had no effect, and may work later;
 * - `uncertain`: it may have had its effect.
 */
export type Failure = "refused" | "unavailable" | "uncertain";

export class ProviderError extends Error {
  override name = "ProviderError";

  constructor(
    message: string,
    readonly failure: Failure,
    readonly retryAfterMs?: number,
    /**
     * A short, fixed name for what went wrong, such as the provider's own code. Failures with the same name form one
     * incident. `credentials`, `rate_limited`, `unavailable`, `not_found` and `opted_out` mean the same everywhere.
     */
    readonly errorClass?: string,
  ) {
    super(message);
  }
}

/** Anything can be thrown, even a value that cannot be made text, and this must not fail on it. */
export function messageOf(error: unknown): string {
  try {
    return String(
      error instanceof Error ? error.message || (error as NodeJS.ErrnoException).code || error.name : error,
    );
  } catch {
    return "a value that cannot be shown";
  }
}

/** The usual reading of an HTTP error status. A server error can follow a write that went through. */
export function failureOfStatus(status: number): Failure {
  if (status === 408 || status === 429) return "unavailable";
  return status >= 500 ? "uncertain" : "refused";
}

/** The usual `errorClass` of an HTTP error status. */
export function errorClassOfStatus(status: number): string {
  if (status === 401) return "credentials";
  if (status === 404) return "not_found";
  if (status === 429) return "rate_limited";
  return status === 408 || status >= 500 ? "unavailable" : `http_${status}`;
}

/** No wait is as long as 31 years, so a figure from here on is a time since 1970 that was sent as a number of seconds. */
const LOOKS_LIKE_A_TIME_MS = 1e12;

/** An asked wait as it is, or the time from `now` until then if it is really a time. */
export function asDuration(askedMs: number, now = Date.now()): number {
  if (askedMs < LOOKS_LIKE_A_TIME_MS) return askedMs;
  const wasInMilliseconds = askedMs >= 1000 * LOOKS_LIKE_A_TIME_MS;
  return (wasInMilliseconds ? askedMs / 1000 : askedMs) - now;
}

/** Reads a `Retry-After` header, which holds either seconds or a date. `now` is the time on its sender's clock. */
export function parseRetryAfter(header: string | null | undefined, now = Date.now()): number | undefined {
  if (!header) return undefined;
  const ms = Number.isNaN(Number(header)) ? Date.parse(header) - now : asDuration(Number(header) * 1000, now);
  return Number.isFinite(ms) ? Math.max(0, ms) : undefined;
}

/** The wait that a response asks for. A date is measured from the response's own `Date`, and not by our clock. */
export function retryAfterIn({ headers }: Pick<Response, "headers">): number | undefined {
  return parseRetryAfter(headers.get("retry-after"), Date.parse(headers.get("date") ?? "") || undefined);
}
