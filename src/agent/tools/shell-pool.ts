import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { availableParallelism, getPriority, setPriority } from "node:os";
import { withDeadline } from "../../platform/net/deadline.js";
import { formatDuration } from "../../plugin/duration.js";
import { packagePath } from "../../plugin/package-files.js";
import { ROOT } from "../workspace/index.js";
import type { ShellJob, ShellResult } from "./shell-worker.js";
import type { CallContext } from "./tool.js";

const MAX_WORKERS = Math.max(4, availableParallelism());
const IDLE_MS = 60_000;
const LOW_PRIORITY = 10;

/** The processes that run `bash`. They are not threads, since a thread that runs out of memory can end the gateway. */
export class ShellPool {
  private readonly idle = new Map<ChildProcess, NodeJS.Timeout>();
  private readonly waiting: (() => void)[] = [];
  private busy = 0;

  constructor(private readonly timeLimitMs: number) {}

  /** Runs a command on the workspace, and keeps what it changed there. */
  async run(
    { workspace, signal }: CallContext,
    command: string,
    env?: Record<string, string>,
  ): Promise<ShellResult> {
    const result = await this.inTurn(async () => {
      const files = new Map(
        [...(await workspace.readAll())].map(([path, bytes]) => [`${ROOT}/${path}`, bytes]),
      );
      return this.runOn(
        { command, env, files, root: ROOT, maxBytes: workspace.maxBytes },
        this.timeLimitMs,
        signal,
      );
    });
    await workspace.change(result.changes);
    return result;
  }

  private async inTurn(work: () => Promise<ShellResult>): Promise<ShellResult> {
    while (this.busy >= MAX_WORKERS) await new Promise<void>((resolve) => this.waiting.push(resolve));
    this.busy++;
    try {
      return await work();
    } finally {
      this.busy--;
      this.waiting.shift()?.();
    }
  }

  close(): void {
    for (const worker of this.idle.keys()) this.retire(worker);
  }

  private async runOn(job: ShellJob, ms: number, parent: AbortSignal): Promise<ShellResult> {
    const worker = this.take();
    const reason = (): Error =>
      new Error(`The command was stopped after ${formatDuration(ms)}, and changed nothing.`);
    try {
      const result = await withDeadline({ ms, reason, parent }, async (signal) => {
        worker.send(job);
        const [answer] = await Promise.race([
          once(worker, "message", { signal }),
          once(worker, "exit", { signal }),
        ]);
        if (!answer?.changes) throw new Error("The command ran out of memory, and changed nothing.");
        return answer as ShellResult;
      });
      worker.removeAllListeners("exit");
      this.idle.set(worker, setTimeout(() => this.retire(worker), IDLE_MS).unref());
      return result;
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
    const worker = fork(packagePath("dist/src/agent/tools/shell-worker.js"), {
      env: {},
      execArgv: ["--max-old-space-size=512"],
      serialization: "advanced",
      stdio: ["ignore", "ignore", "ignore", "ipc"],
    }).on("error", () => {});
    // The shell runs at low priority, so that a busy command does not delay the acknowledgement of webhooks.
    if (worker.pid) setPriority(worker.pid, Math.max(LOW_PRIORITY, getPriority()));
    return worker;
  }

  private retire(worker: ChildProcess): void {
    clearTimeout(this.idle.get(worker));
    this.idle.delete(worker);
    worker.kill("SIGKILL");
  }
}
