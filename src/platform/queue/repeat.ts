import { setTimeout as sleep } from "node:timers/promises";
import { backoff } from "../deadline.js";

const FIRST_RETRY_MS = 2000;

/**
 * Runs `work` now and again after each pause, whether or not it fails. While it fails, frequent work slows down and
 * rare work is tried again before its time. Returns a function that stops the loop and waits for a call in progress.
 */
export function repeat(
  pauseMs: number,
  work: (stopped: AbortSignal) => Promise<unknown>,
  onError: (error: unknown) => void,
): () => Promise<void> {
  const stopped = new AbortController();
  const firstRetryMs = Math.min(pauseMs, FIRST_RETRY_MS);
  const repeating = (async () => {
    for (let failures = 0; !stopped.signal.aborted; ) {
      try {
        await work(stopped.signal);
        failures = 0;
      } catch (error) {
        failures++;
        onError(error);
      }
      const ms =
        failures > 0 ? backoff(failures, firstRetryMs, Math.max(pauseMs, 4 * firstRetryMs)) : pauseMs;
      await sleep(ms, undefined, { signal: stopped.signal }).catch(() => {});
    }
  })();
  return () => {
    stopped.abort();
    return repeating;
  };
}
