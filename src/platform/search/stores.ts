import { bigint, integer, json, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import type { StoreView } from "../../api-types/index.js";
import { moment, swarmlord } from "../db/columns.js";
import { type Connection, type Query, toJson, type Write } from "../db/index.js";
import { wakeLanes } from "../queue/jobs.js";

export interface Skipped {
  document: string;
  reason: string;
}

export const stores = swarmlord.table("stores", {
  /** The agent's name and the store's, with a slash between. */
  id: text().primaryKey(),
  agent: text().notNull(),
  /** Indexing is due while `requested` is ahead of `finished`. */
  requested: integer().notNull().default(1),
  finished: integer().notNull().default(0),
  /** How many documents the pass in hand has looked at. */
  seen: integer().notNull().default(0),
  /** How often in a row a worker died on it without storing anything. */
  crashes: integer().notNull().default(0),
  /** Changes with the chunks, so that a node knows when its copy of the vectors is stale. */
  version: integer().notNull().default(0),
  chunkCount: integer().notNull().default(0),
  wordCount: bigint({ mode: "number" }).notNull().default(0),
  skipped: json().$type<Skipped[]>().notNull().default([]),
  error: text(),
  indexedAt: moment(),
  refreshAt: moment(),
});

export function storeId(agent: string, store: string): string {
  return `${agent}/${store}`;
}

/** Queues these stores of an agent for indexing. Any others that it had are queued too, to be deleted. */
export function requestIndexing(sql: Connection, agent: string, names: string[]): Write {
  return wakeLanes(
    sql,
    sql`
    insert into swarmlord.stores (id, agent)
    select unnest(${names.map((name) => storeId(agent, name))}::text[]), ${agent}::text union select id, agent from swarmlord.stores where agent = ${agent}
    on conflict (id) do update set requested = stores.requested + 1 returning 'store' as kind, id as key`,
  );
}

/** `revision` is that of its agent, or null once the agent has been removed. */
type StoreToIndex = typeof stores.$inferSelect & { revision: number | null };

export async function storeToIndex(sql: Sql, id: string): Promise<StoreToIndex | undefined> {
  const [row] = await sql<StoreToIndex[]>`
    select stores.*, agents.revision from swarmlord.stores left join swarmlord.agents on agents.name = stores.agent where id = ${id}`;
  return row;
}

type StoreToSearch = Pick<
  typeof stores.$inferSelect,
  "id" | "version" | "chunkCount" | "wordCount" | "error"
> & {
  isFirstPass: boolean;
};

export async function storeToSearch(sql: Sql, id: string): Promise<StoreToSearch | undefined> {
  const [row] = await sql<StoreToSearch[]>`
    select id, version, chunk_count, word_count::float8, finished = 0 as is_first_pass, error from swarmlord.stores where id = ${id}`;
  return row;
}

export function storeViews(sql: Sql, agent: string, names: string[]): Query<StoreView> {
  return sql<StoreView[]>`
    select id, split_part(id, '/', 2) as name, seen, chunk_count as chunks, skipped, error, indexed_at,
      case when requested > finished then 'indexing' when error is null then 'ready' else 'failed' end as status,
      (select count(*)::int from swarmlord.documents where store = stores.id) as documents
    from swarmlord.stores where id = any(${names.map((name) => storeId(agent, name))}::text[]) order by id`;
}

export function agentOfStore(sql: Sql, id: string): Query<{ agent: string }> {
  return sql<{ agent: string }[]>`select agent from swarmlord.stores where id = ${id}`;
}

/**
 * Gives the number of the request that this pass will satisfy. A refresh counts as a request too, so that it shows as
 * indexing and is finished after a crash.
 */
export function beginPass(sql: Sql, { id, requested }: StoreToIndex): Query<{ request: number }> {
  return sql<{ request: number }[]>`
    update swarmlord.stores set crashes = crashes + 1, seen = 0, requested = greatest(requested, finished + 1) where id = ${id}
    returning least(requested, greatest(${requested}::int, finished + 1)) as request`;
}

export function countSeen(sql: Sql, id: string, seen: number): Write {
  return sql`update swarmlord.stores set seen = ${seen} where id = ${id}`;
}

/** `changed` names rows of `words` and `sign`, which is 1 for a chunk that was added and -1 for one that was removed. */
export function countChunks(sql: Sql, id: string, changed: Fragment): Write {
  return sql`
    update swarmlord.stores set version = version + 1, crashes = 0,
      chunk_count = chunk_count + (select coalesce(sum(sign), 0) from ${changed}),
      word_count = word_count + (select coalesce(sum(sign * words), 0) from ${changed})
    where id = ${id}`;
}

export function endPass(
  sql: Sql,
  id: string,
  {
    request,
    error,
    skipped,
    refreshAt,
  }: { request: number; error?: string; skipped: Skipped[]; refreshAt: Date | null },
): Write {
  return sql`
    update swarmlord.stores set finished = ${request}, crashes = 0, error = ${error ?? null}, skipped = ${toJson(skipped)},
      indexed_at = case when ${!error} then now() else indexed_at end, refresh_at = ${refreshAt}
    where id = ${id}`;
}

/** These fail their commit if a deploy has brought the store back since it was read. */
export function deleteStore(sql: Sql, { id, requested }: StoreToIndex): Write[] {
  return [
    sql`select swarmlord.still_true(requested = ${requested}, 'the store') from swarmlord.stores where id = ${id} for update`,
    sql`delete from swarmlord.stores where id = ${id}`,
  ];
}
