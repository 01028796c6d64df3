// Runs work whose time or memory an input decides, such as a shell command or reading a web page, in processes that
// can be killed. They are not threads, since a thread that runs out of memory can end the gateway.

import { fork } from "node:child_process";
import { once } from "node:events";
import { availableParallelism, getPriority, setPriority } from "node:os";
import { formatDuration } from "../../plugin/duration.js";
import { InputError } from "../../plugin/index.js";
import { packagePath } from "../../plugin/package-files.js";
import { withDeadline } from "../deadline.js";
import { type Child, OWN_SESSION, started } from "./children.js";
import { Places } from "./places.js";
import { killWithNode } from "./reaper.js";
import type { Job, JobAnswer } from "./worker.js";

const SHARED_WORKERS = Math.max(4, availableParallelism());
const IDLE_MS = 60_000;
const LOW_PRIORITY = 10;

export interface JobLimits {
  ms: number;
  /** Whose job it is, such as an agent's name. One party's jobs do not hold up another's. */
  party: string;
  signal?: AbortSignal;
  /** The message for a job that was given up. `why` reads as in "It was stopped after 30s". */
  explain(why: string): string;
}

interface PoolOptions {
  heapMegabytes: number;
  /** For work that takes memory outside the heap, as buffers, WebAssembly and native libraries do. */
  totalMegabytes?: number;
  hasLowPriority?: boolean;
}

export class ProcessPool {
  private readonly idle = new Map<Child, NodeJS.Timeout>();
  private readonly places = new Places(SHARED_WORKERS);

  constructor(private readonly options: PoolOptions) {}

  /** Runs a job when a process is free. It is made only then, so that jobs which wait hold no memory. */
  async run<Result>(makeJob: () => Job | Promise<Job>, limits: JobLimits): Promise<Result> {
    const free = await this.places.take(limits.party, limits.signal);
    try {
      const answer = await this.answerTo(await makeJob(), limits);
      if ("error" in answer) throw new (answer.isLoadFailure ? Error : InputError)(answer.error);
      return answer.result as Result;
    } finally {
      free();
    }
  }

  close(): void {
    for (const worker of this.idle.keys()) this.retire(worker);
  }

  private async answerTo(job: Job, { ms, signal: parent, explain }: JobLimits): Promise<JobAnswer> {
    const worker = await this.take();
    // An idle worker ends by itself when the node does. One in a busy loop would not notice.
    const spare = killWithNode(worker.pid);
    const reason = (): Error => new InputError(explain(`was stopped after ${formatDuration(ms)}`));
    try {
      const answer = await withDeadline({ ms, reason, parent }, async (signal) => {
        worker.send(job);
        const [given] = await Promise.race([
          once(worker, "message", { signal }),
          once(worker, "exit", { signal }).then(() => []),
        ]);
        if (!given) throw new InputError(explain(this.whyEnded(worker)));
        return given as JobAnswer;
      });
      // The wait for its exit has lost the race, and has left these behind.
      worker.removeAllListeners("exit").removeAllListeners("error").on("error", ignore);
      // Node remembers an import that failed, so such a process is of no further use.
      if (("error" in answer && answer.isLoadFailure) || answer.isSwollen) this.retire(worker);
      else this.idle.set(worker, setTimeout(() => this.retire(worker), IDLE_MS).unref());
      return answer;
    } catch (error) {
      this.retire(worker);
      throw error;
    } finally {
      spare();
    }
  }

  private whyEnded({ signalCode }: Child): string {
    const { heapMegabytes, totalMegabytes = heapMegabytes } = this.options;
    if (signalCode === "SIGSEGV" || signalCode === "SIGBUS") return "crashed the process that it ran in";
    // V8 aborts when its heap is full, and the worker's own watch kills it.
    return `ran out of memory at its limit of ${signalCode === "SIGKILL" ? totalMegabytes : heapMegabytes} MB`;
  }

  private async take(): Promise<Child> {
    for (const [worker, timer] of this.idle) {
      clearTimeout(timer);
      this.idle.delete(worker);
      if (worker.connected) return worker;
    }
    const worker = await started(() =>
      fork(
        packagePath("dist/src/platform/processes/worker.js"),
        [String(this.options.totalMegabytes ?? "")],
        {
          env: {},
          execArgv: [`--max-old-space-size=${this.options.heapMegabytes}`, "--max-semi-space-size=32"],
          serialization: "advanced",
          stdio: ["ignore", "ignore", "ignore", "ipc"],
          ...OWN_SESSION,
        },
      ),
    );
    // An idle worker must not keep the gateway from ending. A busy one has its deadline's timer for that.
    worker.unref();
    worker.channel?.unref();
    if (this.options.hasLowPriority) lowerPriority(worker);
    return worker;
  }

  private retire(worker: Child): void {
    clearTimeout(this.idle.get(worker));
    this.idle.delete(worker);
    worker.kill("SIGKILL");
  }
}

function ignore(): void {}

function lowerPriority({ pid }: Child): void {
  try {
    setPriority(pid, Math.max(LOW_PRIORITY, getPriority()));
  } catch {
    // It has died at once, which its job will report, or the system does not allow this.
  }
}

const shortJobs = new ProcessPool({ heapMegabytes: 512 });
const SHORT_JOB_MS = 15_000;

/**
 * Calls an exported function in another process, for up to 15 s. `module` is its path under src/, without the
 * extension. What it throws arrives as an `InputError`. Jobs without a `party` count as their module's.
 */
export function callApart<Work extends (...args: never[]) => unknown>(
  { module, name }: Omit<Job, "args">,
  args: Parameters<Work>,
  limits: Omit<JobLimits, "ms" | "party"> & { party?: string },
): Promise<Awaited<ReturnType<Work>>> {
  return shortJobs.run(() => ({ module, name, args }), { ms: SHORT_JOB_MS, party: module, ...limits });
}
