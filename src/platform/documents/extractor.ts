import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { packagePath } from "../../plugin/package-files.js";
import { withDeadline } from "../net/deadline.js";
import type { Extracted } from "./index.js";

const TIME_LIMIT_MS = 60_000;
const MEMORY_LIMIT_MB = 512;

/** Reads files in a thread that can be killed, so that no document can stall or exhaust the node. */
export class Extractor {
  private worker?: Worker;

  /** Returns the passages, or the reason why there are none. */
  async extract(path: string, bytes: Uint8Array, stop: AbortSignal): Promise<Extracted | string> {
    this.worker ??= new Worker(packagePath("dist/src/platform/documents/extract-worker.js"), {
      resourceLimits: { maxOldGenerationSizeMb: MEMORY_LIMIT_MB },
      execArgv: [],
    }).on("error", () => {});
    this.worker.postMessage({ path, bytes });
    const answered = once(this.worker, "message");
    const reason = (): Error => new Error("It took too long.");
    try {
      return (await withDeadline({ ms: TIME_LIMIT_MS, reason, parent: stop }, () => answered))[0];
    } catch {
      await this.close();
      stop.throwIfAborted();
      return `Reading it takes more than ${TIME_LIMIT_MS / 1000} s or ${MEMORY_LIMIT_MB} MB. Split it.`;
    }
  }

  async close(): Promise<void> {
    await this.worker?.terminate();
    this.worker = undefined;
  }
}
