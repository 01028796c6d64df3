import { backoff } from "../deadline.js";

/** No wait is as long as 31 years, so a figure from here on is a time since 1970 that was sent as a number of seconds. */
const LOOKS_LIKE_A_TIME_MS = 1e12;
/** The least that is waited doubles with each failure, up to this. */
const HIGHEST_FLOOR_MS = 10_000;

interface Bounds {
  /** How many times in a row the request has failed. */
  failures: number;
  firstRetryMs: number;
  longestMs: number;
}

function asDuration(askedMs: number): number {
  if (askedMs < LOOKS_LIKE_A_TIME_MS) return askedMs;
  const wasInMilliseconds = askedMs >= 1000 * LOOKS_LIKE_A_TIME_MS;
  return (wasInMilliseconds ? askedMs / 1000 : askedMs) - Date.now();
}

/**
 * How long to wait when a provider has asked for `askedMs`. A wait of nothing would be a busy loop, and one that is far
 * too long would hold the work for good.
 */
export function boundedWait(askedMs: number, { failures, firstRetryMs, longestMs }: Bounds): number {
  const floor = backoff(Math.max(1, failures), firstRetryMs, HIGHEST_FLOOR_MS);
  return Math.min(Math.max(asDuration(askedMs) || 0, floor), longestMs);
}
