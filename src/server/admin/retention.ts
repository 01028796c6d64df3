import type { Sql } from "postgres";
import type { Write } from "../../platform/db/index.js";

const BATCH = 1000;
/** Providers retry for days, and a key that is forgotten sooner would let a retry be answered again. */
const SHORTEST_KEY_LIFE_MS = 7 * 86_400_000;

/** Each deletes one batch of what is older than `cutoff`. Nothing that is unfinished is touched. */
function sweeps(sql: Sql, cutoff: Write, keyCutoff: Write): (() => Write)[] {
  return [
    () => sql`
      delete from swarmlord.deliveries where id in (
        select id from swarmlord.deliveries where created_at < ${cutoff} and finished_at < ${cutoff}
          and not exists (select from swarmlord.runs where id = run_id and finished_at is null) limit ${BATCH})`,
    () => sql`
      with old as (
        delete from swarmlord.runs where id in (
          select id from swarmlord.runs where created_at < ${cutoff} and finished_at < ${cutoff} limit ${BATCH})
        returning id
      ), steps as (delete from swarmlord.steps where run_id in (select id from old)),
      approvals as (delete from swarmlord.approvals where run_id in (select id from old)),
      vault as (delete from swarmlord.vault where owner in (select id from old)),
      state as (delete from swarmlord.state where owner in (select id from old))
      select from old`,
    () => sql`
      delete from swarmlord.events where id in (
        select id from swarmlord.events where received_at < ${cutoff}
          and not exists (select from swarmlord.runs where id = run_id) limit ${BATCH})`,
    () => sql`
      with old as (
        delete from swarmlord.conversations where last_event_at < ${cutoff} and id in (
          select id from swarmlord.conversations where last_event_at < ${cutoff}
            and not exists (select from swarmlord.runs where conversation_id = conversations.id) limit ${BATCH})
        returning id
      ), files as (delete from swarmlord.workspace_files where owner in (select id from old)),
      state as (delete from swarmlord.state where owner in (select id from old))
      select from old`,
    () => sql`
      delete from swarmlord.dedupe_keys where key in (select key from swarmlord.dedupe_keys where created_at < ${keyCutoff} limit ${BATCH})`,
    () => sql`
      delete from swarmlord.rate_marks where ctid in (select ctid from swarmlord.rate_marks where expires_at < now() limit ${BATCH})`,
    () => sql`
      delete from swarmlord.tickets where key in (select key from swarmlord.tickets where expires_at < now() limit ${BATCH})`,
    ...["workspace_files", "state"].map(
      (table) => () =>
        sql`
      delete from swarmlord.${sql(table)} where ctid in (
        select ctid from swarmlord.${sql(table)} where owner like 'scratch:%'
          and not exists (select from swarmlord.runs where id = split_part(owner, ':', 2) and finished_at is null) limit ${BATCH})`,
    ),
    // Runs and deliveries name their files inside JSON, so a blob also stays while any that old remains.
    () => sql`
      delete from swarmlord.blobs where stored_at < ${keyCutoff} and hash in (
        select hash from swarmlord.blobs
        where stored_at < least(${keyCutoff}, (select created_at from swarmlord.runs order by seq limit 1) - interval '1 day',
            (select created_at from swarmlord.deliveries order by seq limit 1) - interval '1 day')
          and not exists (select from swarmlord.workspace_files files where files.hash = blobs.hash)
          and hash not in (select value from swarmlord.revisions, json_each_text(files)) limit ${BATCH})`,
  ];
}

/** Deletes what has outlived `retentionMs`, a batch at a time, so that no lock is held for long. */
export async function deleteExpired(sql: Sql, retentionMs: number, signal: AbortSignal): Promise<void> {
  const ago = (ms: number): Write => sql`now() - ${ms}::float8 * interval '1 ms'`;
  for (const sweep of sweeps(sql, ago(retentionMs), ago(Math.max(retentionMs, SHORTEST_KEY_LIFE_MS)))) {
    let deleted = BATCH;
    while (deleted === BATCH && !signal.aborted) deleted = (await sweep()).count;
  }
}
