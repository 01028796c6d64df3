import { createHash } from "node:crypto";
import { text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import type { FileData } from "../../plugin/index.js";
import { bytes, now, swarmlord } from "./columns.js";
import type { Connection, Write } from "./index.js";
import type { FileStore, StoredFile } from "./stored-file.js";

/** The content of bundled files, attachments and uploads, by SHA-256. */
export const blobs = swarmlord.table("blobs", {
  hash: text().primaryKey(),
  content: bytes().notNull(),
  storedAt: now(),
});

/** Stores the content at once, and gives its hash. If no row ever refers to it, retention deletes it. */
export async function putBlob(sql: Sql, content: Uint8Array): Promise<string> {
  const hash = createHash("sha256").update(content).digest("hex");
  await sql`
    insert into swarmlord.blobs (hash, content) values (${hash}, ${content})
    on conflict (hash) do update set stored_at = now()`;
  return hash;
}

/** The contents of these blobs by hash, in one query. */
async function readBlobs(sql: Sql, hashes: string[]): Promise<Map<string, Uint8Array>> {
  const rows = await sql<{ hash: string; content: Uint8Array }[]>`
    select hash, content from swarmlord.blobs where hash = any(${hashes}::text[])`;
  return new Map(rows.map(({ hash, content }) => [hash, content]));
}

export async function readBlob(sql: Sql, hash: string): Promise<Uint8Array> {
  const [row] = await sql<
    { content: Uint8Array }[]
  >`select content from swarmlord.blobs where hash = ${hash}`;
  if (!row) throw new Error(`The stored file ${hash} is missing.`);
  return row.content;
}

export async function storeFile(sql: Sql, { name, mediaType, bytes }: FileData): Promise<StoredFile> {
  return { name, mediaType, size: bytes.length, hash: await putBlob(sql, bytes) };
}

export async function readFile(sql: Sql, { name, mediaType, hash }: StoredFile): Promise<FileData> {
  return { name, mediaType, bytes: await readBlob(sql, hash) };
}

export function blobStore(sql: Sql): FileStore {
  return {
    read: (hash) => readBlob(sql, hash),
    readAll: (hashes) => readBlobs(sql, hashes),
    put: (bytes) => putBlob(sql, bytes),
  };
}

/** `which` is a condition on `hash` and `stored_at`. */
export function deleteBlobs(sql: Connection, which: Fragment): Write {
  return sql`delete from swarmlord.blobs where ${which}`;
}
