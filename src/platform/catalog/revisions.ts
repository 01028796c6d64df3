// The bundles that an agent has been deployed with. A revision never changes, and its number is never used again.

import { boolean, integer, json, primaryKey, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import { InputError } from "../../plugin/index.js";
import { FORGOTTEN } from "../access/audit.js";
import { type BundleFiles, bundleHash } from "../config/bundle.js";
import { indexOfHashes } from "../db/blobs.js";
import { now, swarmlord } from "../db/columns.js";
import { type Connection, type Query, toJson, type Write } from "../db/index.js";
import type { Traits } from "./match-triggers.js";

/** What stays with a trigger from one revision to the next. */
export interface Slot {
  /** Its provider, with a number after a slash for all but the first trigger that the agent ever had there. */
  key: string;
  endpointId: string;
  traits: Traits;
  /** The readable path at which it was served before this revision. */
  earlierPath?: string;
  /** The revision no longer has the trigger. It is remembered, so that no other gets its URL. */
  isRemoved?: boolean;
}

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
    /** What its author said of it. */
    message: text(),
    /** Which of its config's `environments` it runs with. */
    environment: text(),
    /** Null if a release that knew only one trigger stored it. */
    slots: json().$type<Slot[]>(),
    /** Who deployed it. Null if a release that did not record that stored it. */
    author: text(),
    /** It was deployed by a release that promised to keep every revision. */
    isPermanent: boolean().notNull().default(false),
    createdAt: now(),
  },
  (table) => [primaryKey({ columns: [table.agent, table.number] }), indexOfHashes("revisions", "files")],
);

/** How many of an agent's latest revisions are kept, however old they are. */
export const REVISIONS_KEPT = 10;

type StoredRevision = Pick<
  typeof revisions.$inferSelect,
  "number" | "note" | "message" | "environment" | "author" | "files" | "createdAt"
>;

export async function findRevision(
  sql: Connection,
  agent: string,
  number: number,
): Promise<(StoredRevision & { slots: Slot[] | null }) | undefined> {
  const [row] = await sql<(typeof revisions.$inferSelect)[]>`
    select * from swarmlord.revisions where agent = ${agent} and number = ${number}`;
  return row;
}

/** Each revision carries on the slots of those before it, so these are all that the agent has had. */
export async function latestSlots(sql: Connection, agent: string): Promise<Slot[]> {
  const [row] = await sql<{ slots: Slot[] }[]>`
    select slots from swarmlord.revisions where agent = ${agent} and slots is not null order by number desc limit 1`;
  return row?.slots ?? [];
}

export function latestRevisions(sql: Sql, agent: string): Query<StoredRevision> {
  return sql<StoredRevision[]>`
    select number, note, message, environment, author, files, created_at from swarmlord.revisions
    where agent = ${agent} order by number desc limit 100`;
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

/** Whether the agent runs these very files already, in this environment. */
export async function isLive(
  sql: Connection,
  agent: string,
  files: Record<string, string>,
  environment: string | undefined,
): Promise<boolean> {
  const found = await sql`
    select from swarmlord.agents join swarmlord.revisions on agent = name and number = revision
    where name = ${agent} and hash = ${bundleHash(files)} and environment is not distinct from ${environment ?? null}`;
  return found.count > 0;
}

interface NewRevision {
  files: Record<string, string>;
  slots: Slot[];
  author: string;
  note?: string;
  message?: string;
  environment?: string;
}

/** Stores a bundle under the agent's next number, and gives that. */
export async function addRevision(sql: Connection, agent: string, revision: NewRevision): Promise<number> {
  const { files, slots, author, note = null, message = null, environment = null } = revision;
  const [added] = await sql<[{ number: number }]>`
    insert into swarmlord.revisions (agent, number, hash, files, slots, note, message, environment, author)
    select ${agent}, coalesce(max(number), 0) + 1, ${bundleHash(files)}, ${toJson(files)}::json, ${toJson(slots)}::json,
      ${note}, ${message}, ${environment}, ${author}
    from swarmlord.revisions where agent = ${agent} returning number`;
  return added.number;
}

export function forgetAuthor(sql: Connection, author: string): Write {
  return sql`update swarmlord.revisions set author = ${FORGOTTEN} where author = ${author}`;
}

/** Held by whatever changes which revisions there are, or which are live, until its transaction ends. */
export function lockDeploys(sql: Connection): Write {
  return sql`select pg_advisory_xact_lock(hashtext('swarmlord:deploy'))`;
}

/** Throws unless the revision is stored. A node may still have one in memory that has expired. */
export async function requireRevision(sql: Connection, agent: string, number: number): Promise<void> {
  const rows = await sql<{ number: number }[]>`
    select number from swarmlord.revisions where agent = ${agent} order by abs(number - ${number}::int), number limit ${REVISIONS_KEPT}`;
  const nearest = rows.map((row) => row.number).sort((a, b) => a - b);
  if (nearest.includes(number)) return;
  const [later] =
    await sql`select 1 from swarmlord.revisions where agent = ${agent} and number > ${number} limit 1`;
  throw new InputError(
    later
      ? `Revision ${number} of ${agent} has expired. The nearest that are kept are ${nearest.join(", ")}. ` +
          "Choose one with --to, or deploy its files again."
      : `The agent ${agent} has no revision ${number}.`,
    404,
  );
}

/**
 * Deletes revisions that were replaced before `cutoff`, except the latest few, the live one, the one that a rollback
 * would go to, and those that meet `isInUse`. Hold `lockDeploys`.
 */
export function deleteOldRevisions(sql: Sql, cutoff: Fragment, isInUse: Fragment, limit: number): Write {
  return sql`
    delete from swarmlord.revisions where (agent, number) in (
      select agent, number from (
        select agent, number, is_permanent, row_number() over newest as place, lag(created_at) over newest as replaced_at
        from swarmlord.revisions window newest as (partition by agent order by number desc)) revisions
      where place > ${REVISIONS_KEPT} and replaced_at < ${cutoff} and not is_permanent
        and not exists (select from swarmlord.agents where name = agent and number in (revision, revision - 1))
        and not (${isInUse})
      limit ${limit})`;
}
