import type { StoreConfig } from "../config/search-schema.js";
import { Link } from "../db/link/index.js";
import { withDeadline } from "../deadline.js";
import { fromRecord, type SourceDocument } from "./source.js";

/** Longer than the statement's own limit, so it only ends a wait on a connection that has gone silent. */
const BATCH_DEADLINE = { ms: 6 * 60_000, reason: () => new Error("The database stopped answering.") };

/** One statement, in a transaction that cannot write. */
export async function* sqlDocuments(
  store: StoreConfig & { source: "sql" },
  url: string,
): AsyncGenerator<SourceDocument> {
  const link = new Link(url);
  try {
    // A reserved connection is never replaced, so the statement cannot run outside its transaction.
    const sql = await link.pool({ max: 1, connection: { application_name: "swarmlord indexing" } }).reserve();
    await sql.unsafe("begin read only; set local statement_timeout = '5min'");
    const batches = sql.unsafe(store.query, [], { simple: false }).cursor(500)[Symbol.asyncIterator]();
    for (;;) {
      const batch = await withDeadline(BATCH_DEADLINE, () => batches.next());
      if (batch.done) return;
      for (const row of batch.value) yield fromRecord(row, store);
    }
  } finally {
    await link.close(0);
  }
}
