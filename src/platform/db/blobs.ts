import { createHash } from "node:crypto";
import type { Sql } from "postgres";
import type { StoredFile } from "../../pipeline/records/schema.js";
import type { FileData } from "../../plugin/index.js";
import type { Write } from "./index.js";

export function storeBlob(sql: Sql, content: Uint8Array): { hash: string; write: Write } {
  const hash = createHash("sha256").update(content).digest("hex");
  const write = sql`
    insert into swarmlord.blobs (hash, content) values (${hash}, ${content})
    on conflict (hash) do update set stored_at = now()`;
  return { hash, write };
}

export async function readBlob(sql: Sql, hash: string): Promise<Uint8Array> {
  const [row] = await sql<
    { content: Uint8Array }[]
  >`select content from swarmlord.blobs where hash = ${hash}`;
  if (!row) throw new Error(`The stored file ${hash} is missing.`);
  return row.content;
}

/** Content is stored on its own, ahead of the row that names it: a blob that nothing names does no harm. */
export async function storeFile(sql: Sql, { name, mediaType, bytes }: FileData): Promise<StoredFile> {
  const { hash, write } = storeBlob(sql, bytes);
  await write;
  return { name, mediaType, size: bytes.length, hash };
}

export async function readFile(sql: Sql, { name, mediaType, hash }: StoredFile): Promise<FileData> {
  return { name, mediaType, bytes: await readBlob(sql, hash) };
}
