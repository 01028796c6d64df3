interface Deadline {
  ms: number;
  reason: () => Error;
  parent?: AbortSignal;
}

/**
 * Gives `work` a signal that fires after `ms` or with `parent`, and stops waiting at that moment even if
 * `work` ignores it.
 */
export function withDeadline<T>(deadline: Deadline, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  return withLazyDeadline(deadline, ({ signal }) => work(signal));
}

/**
 * Like `withDeadline`, for work that seldom needs the signal. Node creates an `AbortSignal` only when `signal` is first
 * read, so work that never reads it saves that cost. Work that is making progress may `restart` the time.
 */
export async function withLazyDeadline<T>(
  { ms, reason, parent }: Deadline,
  work: (limits: { readonly signal: AbortSignal }, restart: () => void) => Promise<T>,
): Promise<T> {
  parent?.throwIfAborted();
  const controller = new AbortController();
  let stop: (error: unknown) => void = () => {};
  const stopped = new Promise<never>((_, reject) => {
    stop = (error) => {
      reject(error);
      controller.abort(error);
    };
  });
  const stopWithParent = (): void => stop(parent?.reason);
  const timer = setTimeout(() => stop(reason()), Math.min(ms, 2 ** 31 - 1));
  parent?.addEventListener("abort", stopWithParent);
  try {
    return await Promise.race([stopped, work(controller, () => timer.refresh())]);
  } finally {
    clearTimeout(timer);
    parent?.removeEventListener("abort", stopWithParent);
  }
}

/**
 * Returns the way to ask how much of `ms` is left. The time of day may be set back, and the steady clock stands still
 * while a machine sleeps, so whichever of them has run further counts.
 */
export function countDown(ms: number): () => number {
  const [steady, wall] = [performance.now(), Date.now()];
  return () => ms - Math.max(Math.floor(performance.now() - steady), Date.now() - wall);
}

/** Doubles with each failure up to `maxMs`, with jitter so that retries do not arrive together. */
export function backoff(failures: number, firstMs: number, maxMs: number): number {
  return Math.min(firstMs * 2 ** (failures - 1), maxMs) * (0.75 + Math.random() / 2);
}
