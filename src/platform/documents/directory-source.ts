import type { Sql } from "postgres";
import { isInStore } from "../config/check-stores.js";
import type { StoreConfig } from "../config/search-schema.js";
import { readBlob } from "../db/blobs.js";
import { Extractor } from "./extractor.js";
import { LARGEST_DOCUMENT_BYTES, type SourceDocument, TOO_LARGE } from "./source.js";

/** The files come from the deployed bundle, so every node has them and no symbolic link is followed. */
export async function* directoryDocuments(
  sql: Sql,
  store: StoreConfig,
  files: Record<string, string>,
  signal: AbortSignal,
): AsyncGenerator<SourceDocument> {
  const extractor = new Extractor();
  try {
    for (const [path, hash] of Object.entries(files).filter(([path]) => isInStore(store, path))) {
      const read: SourceDocument["read"] = async () => {
        const bytes = await readBlob(sql, hash);
        return bytes.length > LARGEST_DOCUMENT_BYTES
          ? TOO_LARGE
          : extractor.extract(path, new Uint8Array(bytes), signal);
      };
      yield { id: path, hash, read };
    }
  } finally {
    extractor.close();
  }
}
