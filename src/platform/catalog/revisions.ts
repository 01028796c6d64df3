// Every bundle that an agent has been deployed with. A revision never changes.

import { integer, json, primaryKey, text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import { type BundleFiles, bundleHash } from "../config/bundle.js";
import { now, swarmlord } from "../db/columns.js";
import { type Connection, type Query, toJson } from "../db/index.js";

export const revisions = swarmlord.table(
  "revisions",
  {
    agent: text().notNull(),
    number: integer().notNull(),
    hash: text().notNull(),
    /** Blob hashes by path. */
    files: json().$type<Record<string, string>>().notNull(),
    /** What was changed, when it was changed at the gateway and not in the agent's folder. */
    note: text(),
    createdAt: now(),
  },
  (table) => [primaryKey({ columns: [table.agent, table.number] })],
);

type StoredRevision = Pick<typeof revisions.$inferSelect, "number" | "note" | "files" | "createdAt">;

export async function findRevision(
  sql: Sql,
  agent: string,
  number: number,
): Promise<StoredRevision | undefined> {
  const [row] = await sql<StoredRevision[]>`
    select number, note, files, created_at from swarmlord.revisions where agent = ${agent} and number = ${number}`;
  return row;
}

export function latestRevisions(sql: Sql, agent: string): Query<StoredRevision> {
  return sql<StoredRevision[]>`
    select number, note, files, created_at from swarmlord.revisions where agent = ${agent} order by number desc limit 100`;
}

/** The contents of a revision's files by path, or only of the one at `only`. */
export async function revisionFiles(
  sql: Sql,
  agent: string,
  number: number,
  only?: string,
): Promise<BundleFiles> {
  const rows = await sql<{ path: string; content: Uint8Array }[]>`
    select key as path, content from swarmlord.revisions, json_each_text(files) join swarmlord.blobs on blobs.hash = value
    where agent = ${agent} and number = ${number} and key = coalesce(${only ?? null}, key)`;
  return Object.fromEntries(rows.map(({ path, content }) => [path, content]));
}

/** Stores a bundle under the agent's next number. Undefined if it is the bundle that is deployed already. */
export async function addRevision(
  sql: Connection,
  agent: string,
  files: Record<string, string>,
  note: string | undefined,
): Promise<number | undefined> {
  const hash = bundleHash(files);
  const unchanged = await sql`
    select from swarmlord.agents join swarmlord.revisions on agent = name and number = revision
    where name = ${agent} and hash = ${hash}`;
  if (unchanged.count > 0) return undefined;
  const [added] = await sql<{ number: number }[]>`
    insert into swarmlord.revisions (agent, number, hash, files, note)
    select ${agent}, coalesce(max(number), 0) + 1, ${hash}, ${toJson(files)}::json, ${note ?? null}
    from swarmlord.revisions where agent = ${agent} returning number`;
  return added?.number;
}
