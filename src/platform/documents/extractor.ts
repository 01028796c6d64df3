import { ProcessPool } from "../processes/index.js";
import type { Extracted, extract } from "./index.js";
import { reasonToSkip } from "./source.js";

const TIME_LIMIT_MS = 60_000;
const MEMORY_LIMIT_MB = 512;

/** Reads one store's files in a process of its own, so that no document can stall the node or another store. */
export class Extractor {
  private readonly processes = new ProcessPool({ heapMegabytes: MEMORY_LIMIT_MB });

  /** Returns the passages, or the reason why there are none. */
  extract(path: string, bytes: Uint8Array, stop: AbortSignal): Promise<Extracted | string> {
    return this.processes
      .run<Awaited<ReturnType<typeof extract>>>(
        () => ({ module: "platform/documents/index", name: "extract", args: [path, bytes] }),
        {
          ms: TIME_LIMIT_MS,
          party: "store",
          signal: stop,
          explain: () =>
            `Reading it takes more than ${TIME_LIMIT_MS / 1000} s or ${MEMORY_LIMIT_MB} MB. Split it.`,
        },
      )
      .catch((error: unknown) => {
        stop.throwIfAborted();
        return reasonToSkip(error);
      });
  }

  close(): void {
    this.processes.close();
  }
}
