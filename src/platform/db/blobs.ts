import { createHash } from "node:crypto";
import { text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import type { FileData } from "../../plugin/index.js";
import { bytes, now, swarmlord } from "./columns.js";
import type { Connection, Write } from "./index.js";
import type { StoredFile } from "./stored-file.js";

/** The content of bundled files, attachments and uploads, by SHA-256. */
export const blobs = swarmlord.table("blobs", {
  hash: text().primaryKey(),
  content: bytes().notNull(),
  storedAt: now(),
});

export function storeBlob(sql: Sql, content: Uint8Array): { hash: string; write: Write } {
  const hash = createHash("sha256").update(content).digest("hex");
  const write = sql`
    insert into swarmlord.blobs (hash, content) values (${hash}, ${content})
    on conflict (hash) do update set stored_at = now()`;
  return { hash, write };
}

/** The contents of these blobs by hash, in one query. */
export async function readBlobs(sql: Sql, hashes: string[]): Promise<Map<string, Uint8Array>> {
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

/** The content is stored at once, before the row that refers to it. If that row never commits, retention deletes it. */
export async function storeFile(sql: Sql, { name, mediaType, bytes }: FileData): Promise<StoredFile> {
  const { hash, write } = storeBlob(sql, bytes);
  await write;
  return { name, mediaType, size: bytes.length, hash };
}

export async function readFile(sql: Sql, { name, mediaType, hash }: StoredFile): Promise<FileData> {
  return { name, mediaType, bytes: await readBlob(sql, hash) };
}

/** `which` is a condition on `hash` and `stored_at`. */
export function deleteBlobs(sql: Connection, which: Fragment): Write {
  return sql`delete from swarmlord.blobs where ${which}`;
}
