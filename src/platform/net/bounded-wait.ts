import { asDuration } from "../../plugin/errors.js";
import { backoff } from "../deadline.js";

/** The least that is waited doubles with each failure, up to this. */
const HIGHEST_FLOOR_MS = 10_000;

interface Bounds {
  /** How many times in a row the request has failed. */
  failures: number;
  firstRetryMs: number;
  longestMs: number;
}

/**
 * How long to wait when a provider has asked for `askedMs`. A wait of nothing would be a busy loop, and one that is far
 * too long would hold the work for good.
 */
export function boundedWait(askedMs: number, { failures, firstRetryMs, longestMs }: Bounds): number {
  const floor = backoff(Math.max(1, failures), firstRetryMs, HIGHEST_FLOOR_MS);
  return Math.min(Math.max(asDuration(askedMs) || 0, floor), longestMs);
}
