// Runs work whose time or memory an input decides, such as a shell command or reading a web page, in processes that
// can be killed. They are not threads, since a thread that runs out of memory can end the gateway.

import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { availableParallelism, getPriority, setPriority } from "node:os";
import { formatDuration } from "../../plugin/duration.js";
import { InputError } from "../../plugin/index.js";
import { packagePath } from "../../plugin/package-files.js";
import { withDeadline } from "../net/deadline.js";
import type { Job, JobAnswer } from "./worker.js";

const MAX_WORKERS = Math.max(4, availableParallelism());
const IDLE_MS = 60_000;
const LOW_PRIORITY = 10;

export interface JobLimits {
  ms: number;
  signal?: AbortSignal;
  /** The message for a job that was given up. `why` reads as in "It was stopped after 30s". */
  explain(why: string): string;
}

export class ProcessPool {
  private readonly idle = new Map<ChildProcess, NodeJS.Timeout>();
  private readonly waiting: (() => void)[] = [];
  private busy = 0;

  constructor(private readonly options: { heapMegabytes: number; hasLowPriority?: boolean }) {}

  /** Runs a job when a process is free. It is made only then, so that jobs which wait hold no memory. */
  async run<Result>(makeJob: () => Job | Promise<Job>, limits: JobLimits): Promise<Result> {
    while (this.busy >= MAX_WORKERS) await new Promise<void>((resolve) => this.waiting.push(resolve));
    this.busy++;
    try {
      const answer = await this.answerTo(await makeJob(), limits);
      if ("error" in answer) throw new InputError(answer.error);
      return answer.result as Result;
    } finally {
      this.busy--;
      this.waiting.shift()?.();
    }
  }

  close(): void {
    for (const worker of this.idle.keys()) this.retire(worker);
  }

  private async answerTo(job: Job, { ms, signal: parent, explain }: JobLimits): Promise<JobAnswer> {
    const worker = this.take();
    const reason = (): Error => new InputError(explain(`was stopped after ${formatDuration(ms)}`));
    try {
      const answer = await withDeadline({ ms, reason, parent }, async (signal) => {
        worker.send(job);
        const [given] = await Promise.race([
          once(worker, "message", { signal }),
          once(worker, "exit", { signal }).then(() => []),
        ]);
        if (!given)
          throw new InputError(explain(`ran out of memory at its limit of ${this.options.heapMegabytes} MB`));
        return given as JobAnswer;
      });
      // The wait for its exit has lost the race, and has left these behind.
      worker.removeAllListeners("exit").removeAllListeners("error").on("error", ignore);
      this.idle.set(worker, setTimeout(() => this.retire(worker), IDLE_MS).unref());
      return answer;
    } catch (error) {
      this.retire(worker);
      throw error;
    }
  }

  private take(): ChildProcess {
    for (const [worker, timer] of this.idle) {
      clearTimeout(timer);
      this.idle.delete(worker);
      if (worker.connected) return worker;
    }
    const worker = fork(packagePath("dist/src/platform/processes/worker.js"), {
      env: {},
      execArgv: [`--max-old-space-size=${this.options.heapMegabytes}`, "--max-semi-space-size=32"],
      serialization: "advanced",
      stdio: ["ignore", "ignore", "ignore", "ipc"],
    }).on("error", ignore);
    // An idle worker must not keep the gateway from ending. A busy one has its deadline's timer for that.
    worker.unref();
    worker.channel?.unref();
    if (worker.pid && this.options.hasLowPriority)
      setPriority(worker.pid, Math.max(LOW_PRIORITY, getPriority()));
    return worker;
  }

  private retire(worker: ChildProcess): void {
    clearTimeout(this.idle.get(worker));
    this.idle.delete(worker);
    worker.kill("SIGKILL");
  }
}

function ignore(): void {}

const shortJobs = new ProcessPool({ heapMegabytes: 512 });
const SHORT_JOB_MS = 15_000;

/**
 * Calls an exported function in another process, for up to 15 s. `module` is its path under src/, without the
 * extension. What it throws arrives as an `InputError`.
 */
export function callApart<Work extends (...args: never[]) => unknown>(
  { module, name }: Omit<Job, "args">,
  args: Parameters<Work>,
  limits: Omit<JobLimits, "ms">,
): Promise<Awaited<ReturnType<Work>>> {
  return shortJobs.run(() => ({ module, name, args }), { ms: SHORT_JOB_MS, ...limits });
}
