import { ProcessPool } from "../../platform/processes/index.js";
import { ROOT } from "../workspace/index.js";
import type { ShellJob, ShellResult } from "./shell-worker.js";
import type { CallContext } from "./tool.js";

/** `jq` needs most of this for half a million records. */
const HEAP_MEGABYTES = 1024;

/** The processes that run `bash`. They are a pool of their own, so that slow commands hold up no other tool. */
export class ShellPool {
  // The shell runs at low priority, so that a busy command does not delay the acknowledgement of webhooks.
  private readonly processes = new ProcessPool({ heapMegabytes: HEAP_MEGABYTES, hasLowPriority: true });

  constructor(private readonly timeLimitMs: number) {}

  /** Runs a command on the workspace, and keeps what it changed there. */
  async run(
    { workspace, signal, revision }: CallContext,
    command: string,
    env?: Record<string, string>,
  ): Promise<ShellResult> {
    const shellJob = async (): Promise<ShellJob> => {
      const [entries, contents] = await Promise.all([workspace.entries(), workspace.readAll()]);
      const files: ShellJob["files"] = new Map();
      for (const [path, bytes] of contents)
        files.set(`${ROOT}/${path}`, { bytes, isExecutable: entries.get(path)?.isExecutable ?? false });
      return { command, env, files, root: ROOT, maxBytes: workspace.maxBytes };
    };
    const result = await this.processes.run<ShellResult>(
      async () => ({ module: "agent/tools/shell-worker", name: "runShell", args: [await shellJob()] }),
      {
        ms: this.timeLimitMs,
        party: revision.config.name,
        signal,
        explain: (why) =>
          `The command ${why}, and changed nothing. Give it less to do. Its time is the server's limits.shellTime.`,
      },
    );
    await workspace.change(result.changes);
    return result;
  }

  close(): void {
    this.processes.close();
  }
}
