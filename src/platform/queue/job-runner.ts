// Takes jobs of every kind from graphile-worker, on one small pool. After a fault the library may stop for good, wait
// for minutes, or go on failing with what it has cached. So at any fault it is thrown away, pool and all, and started anew.

import { EventEmitter, setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { type JobHelpers, run, type WorkerEvents } from "graphile-worker";
import type { Link } from "../db/link/index.js";
import { pgPoolOn } from "../db/link/pg-pool.js";
import { queueOptions } from "../db/queue-options.js";
import { backoff, withLazyDeadline } from "../deadline.js";
import type { LaneKind, WakeUp } from "./jobs.js";

/** `givenUp` fires when the job can no longer be marked as done. It is then handed out again. */
export type JobHandlers = Partial<Record<LaneKind, (job: WakeUp, givenUp: AbortSignal) => Promise<void>>>;

const FETCH_SIZE = 32;
/** One connection listens for new jobs, and the other fetches and ends them. */
const POOL = { max: 2, query_timeout: 20_000 };
/** The queue is polled four times a second, so this long without an answer is a fault. */
const STALLED_AFTER_MS = 15_000;
const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [250, 4000];
const STOP_MS = 3000;
/** Without a batch, graphile-worker leaves a promise unhandled when it cannot record that a job has ended or failed. */
const BATCHES = { completeJobBatchDelay: 20, failJobBatchDelay: 20 };

/**
 * graphile-worker 0.17 throws, and leaves a promise unhandled, if it is stopped while it holds fetched jobs and has nothing
 * under way in the background. So it is given something to wait for there, until it is stopped.
 */
function mendStopping(events: WorkerEvents): void {
  events.once("localQueue:init", ({ localQueue }) => {
    const released = new Promise<void>((resolve) =>
      events.on("localQueue:setMode", ({ newMode }) => newMode === "RELEASED" && resolve()),
    );
    (localQueue as unknown as { background?(work: Promise<void>): void }).background?.(released);
  });
}

export class JobRunner {
  private fetchedAt = performance.now();
  private failures = 0;
  private readonly stopping = new AbortController();
  private readonly running: Promise<void>;

  constructor(
    private readonly link: Link,
    private readonly handlers: JobHandlers,
    private readonly onError: (error: unknown) => void,
  ) {
    this.running = this.keepRunning();
  }

  get isStalled(): boolean {
    return performance.now() - this.fetchedAt > STALLED_AFTER_MS;
  }

  /** Gives back the jobs that were fetched and not begun. */
  stop(): Promise<void> {
    this.stopping.abort();
    return this.running;
  }

  private async keepRunning(): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      await this.runUntilFault().catch((error: unknown) => signal.aborted || this.onError(error));
      const pauseMs = backoff(++this.failures, FIRST_RETRY_MS, LONGEST_RETRY_MS);
      await sleep(pauseMs, undefined, { signal }).catch(() => {});
    }
  }

  private async runUntilFault(): Promise<void> {
    const { pool, destroy } = pgPoolOn(this.link, POOL);
    const over = new AbortController();
    setMaxListeners(0, over.signal);
    const fail = (error: unknown): void => over.abort(error);
    const events = new EventEmitter() as WorkerEvents;
    mendStopping(events);
    const tasks = Object.entries(this.handlers).map(([kind, handle]) => [
      kind,
      (payload: unknown, { job }: JobHelpers) =>
        handle({ ...(payload as Omit<WakeUp, "jobId">), jobId: job.id }, over.signal),
    ]);
    const started = run({
      ...queueOptions(pool, (message) => fail(new Error(`The job queue failed: ${message}`))),
      events,
      concurrency: FETCH_SIZE,
      pollInterval: 250,
      parsedCronItems: [],
      taskList: Object.fromEntries(tasks),
      preset: { worker: { localQueue: { size: FETCH_SIZE, ttl: 2000 }, ...BATCHES } },
    });
    const stop = (): void => void started.then((runner) => runner.stop()).catch(() => {});
    const stopSoon = (): void => {
      stop();
      setTimeout(() => fail(new Error("The job queue did not stop in time.")), STOP_MS).unref();
    };
    this.stopping.signal.addEventListener("abort", stopSoon);
    const reason = (): Error => new Error(`No jobs could be fetched for ${STALLED_AFTER_MS / 1000} s.`);
    try {
      await withLazyDeadline({ ms: STALLED_AFTER_MS, reason, parent: over.signal }, async (_, restart) => {
        events.on("localQueue:getJobs:complete", () => {
          [this.fetchedAt, this.failures] = [performance.now(), 0];
          restart();
        });
        await (await started).promise;
      });
    } finally {
      this.stopping.signal.removeEventListener("abort", stopSoon);
      events.removeAllListeners("localQueue:getJobs:complete");
      destroy();
      over.abort();
      stop();
    }
  }
}
