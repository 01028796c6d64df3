import postgres from "postgres";
import type { StoreConfig } from "../config/search-schema.js";
import { fromRecord, type SourceDocument } from "./source.js";

/** One statement, in a transaction that cannot write. */
export async function* sqlDocuments(
  store: StoreConfig & { source: "sql" },
  url: string,
): AsyncGenerator<SourceDocument> {
  const sql = postgres(url, { max: 1, connect_timeout: 10, onnotice: () => {} });
  try {
    await sql.unsafe("begin read only; set local statement_timeout = '5min'");
    for await (const rows of sql.unsafe(store.query, [], { simple: false }).cursor(500))
      for (const row of rows) yield fromRecord(row, store);
  } finally {
    await sql.end({ timeout: 1 });
  }
}
