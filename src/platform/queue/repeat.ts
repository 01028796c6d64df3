import { setTimeout as sleep } from "node:timers/promises";

/**
 * Runs `work` now and again after each pause; `work` must catch its own errors. Returns a function that stops the loop
 * and waits for a call that is in progress.
 */
export function repeat(pauseMs: number, work: () => Promise<unknown>): () => Promise<void> {
  const stopped = new AbortController();
  const repeating = (async () => {
    while (!stopped.signal.aborted) {
      await work();
      await sleep(pauseMs, undefined, { signal: stopped.signal }).catch(() => {});
    }
  })();
  return () => {
    stopped.abort();
    return repeating;
  };
}
