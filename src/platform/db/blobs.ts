import { createHash } from "node:crypto";
import { sql as ddl } from "drizzle-orm";
import { type IndexBuilder, index, text } from "drizzle-orm/pg-core";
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

/** The condition that a JSON column holds a `StoredFile`. Few rows do, so only those are indexed. */
export function holdsFiles(column: string): string {
  return `strpos(${column}::text, '"hash"') > 0`;
}

/** Indexes the hashes in a JSON column, so that it takes one look to tell whether any row still names a blob. */
export function indexOfHashes(table: string, column: string): IndexBuilder {
  return index(`${table}_blobs`)
    .using("gin", ddl.raw(`swarmlord.hashes_in(${column})`))
    .with({ fastupdate: "off" });
}

/** The same, for a column in which only some rows hold files. */
export function indexOfFiles(table: string, column: string): IndexBuilder {
  return indexOfHashes(table, column).where(ddl.raw(holdsFiles(column)));
}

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

/** The next hashes in order. */
export async function blobsAfter(sql: Sql, last: string, limit: number): Promise<string[]> {
  const rows = await sql<
    { hash: string }[]
  >`select hash from swarmlord.blobs where hash > ${last} order by hash limit ${limit}`;
  return rows.map(({ hash }) => hash);
}

/** Makes these blobs count as just stored. One that is locked is being stored, or renewed, by someone else. */
export function renewBlobs(sql: Connection, hashes: Fragment): Write {
  return sql`
    update swarmlord.blobs set stored_at = now()
    where hash in (select hash from swarmlord.blobs where hash in (${hashes}) for update skip locked)`;
}

/** `which` is a condition on `hash` and `stored_at`. */
export function deleteBlobs(sql: Connection, which: Fragment): Write {
  return sql`delete from swarmlord.blobs where ${which}`;
}
