import { index, text } from "drizzle-orm/pg-core";
import { type Fragment, PostgresError, type Sql } from "postgres";
import { now, swarmlord } from "../../platform/db/columns.js";
import type { Connection, Write } from "../../platform/db/index.js";

/** What holds the keys of an event that was ignored, and so has no run. */
export const NO_RUN = "";

/** The keys by which a second copy of an event is known, each with the run of the first. */
export const dedupeKeys = swarmlord.table(
  "dedupe_keys",
  { key: text().primaryKey(), runId: text().notNull(), createdAt: now() },
  (table) => [index().on(table.createdAt)],
);

/**
 * Takes these keys for a run, and gives the `run_id` that holds each afterwards. With `retryIfFailed`, it takes a key
 * over from a run that failed before any of its tools sent anything, unless that run has a rerun.
 */
export function claimKeys(sql: Connection, keys: string[], runId: string, retryIfFailed: boolean): Write {
  return sql`
    insert into swarmlord.dedupe_keys (key, run_id) select unnest(${keys}::text[]), ${runId}
    on conflict (key) do update set run_id = case
      when ${retryIfFailed} and exists (
        select from swarmlord.runs where id = dedupe_keys.run_id and status in ('failed', 'timed_out') and not exists (
          select from swarmlord.deliveries where run_id = runs.id and awaited_by is not null and status <> 'failed')
          and not exists (select from swarmlord.runs rerun where rerun.rerun_of = runs.id))
      then excluded.run_id else dedupe_keys.run_id end
    returning run_id`;
}

/** Takes these keys for an event that is ignored. If one is held, it fails, and so undoes the rest of its commit. */
export function claimKeysOrFail(sql: Connection, keys: string[]): Write {
  return sql`insert into swarmlord.dedupe_keys (key, run_id) select unnest(${keys}::text[]), ${NO_RUN}`;
}

export function isKeyHeld(error: unknown): boolean {
  return error instanceof PostgresError && error.code === "23505" && error.table_name === "dedupe_keys";
}

export function holderOfKeys(sql: Connection, keys: string[]): Fragment {
  return sql`select min(run_id) from swarmlord.dedupe_keys join swarmlord.runs on runs.id = run_id where key = any(${keys}::text[])`;
}

/** The conversations of the runs that hold these keys, as lanes. */
export function lanesOfKeys(sql: Connection, keys: string[]): Write {
  return sql`
    select 'conversation' as kind, conversation_id as key, min(runs.seq) as seq
    from swarmlord.dedupe_keys join swarmlord.runs on runs.id = run_id
    where dedupe_keys.key = any(${keys}::text[]) group by conversation_id`;
}

export async function isAnyKeyClaimed(sql: Connection, keys: string[]): Promise<boolean> {
  return (await sql`select from swarmlord.dedupe_keys where key = any(${keys}::text[])`).count > 0;
}

export async function claimedAmong(sql: Sql, keys: string[]): Promise<Set<string>> {
  if (keys.length === 0) return new Set();
  const rows = await sql<
    { key: string }[]
  >`select key from swarmlord.dedupe_keys where key = any(${keys}::text[])`;
  return new Set(rows.map(({ key }) => key));
}

export function deleteOldKeys(sql: Sql, cutoff: Fragment, limit: number): Write {
  return sql`delete from swarmlord.dedupe_keys where key in (select key from swarmlord.dedupe_keys where created_at < ${cutoff} limit ${limit})`;
}
