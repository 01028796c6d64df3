import { setTimeout as sleep } from "node:timers/promises";

/** Does `work` now, and again after each pause. It must catch its own faults. Stopping waits for the turn in hand. */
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
