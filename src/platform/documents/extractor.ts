import { ProcessPool } from "../processes/index.js";
import type { Extracted, extract } from "./passages.js";
import { READER_MEMORY } from "./reader/index.js";
import { reasonToSkip } from "./source.js";

const TIME_LIMIT_MS = 60_000;

/** Reads one store's files in a process of its own, so that no document can stall the node or another store. */
export class Extractor {
  private readonly processes = new ProcessPool(READER_MEMORY);

  /** Returns the passages, or the reason why there are none. */
  extract(path: string, bytes: Uint8Array, stop: AbortSignal): Promise<Extracted | string> {
    return this.processes
      .run<Awaited<ReturnType<typeof extract>>>(
        () => ({ module: "platform/documents/passages", name: "extract", args: [path, bytes] }),
        {
          ms: TIME_LIMIT_MS,
          party: "store",
          signal: stop,
          explain: (why) => `Reading it ${why}. Split it.`,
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
