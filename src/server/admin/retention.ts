import type { Fragment, Sql } from "postgres";
import { deleteApprovals } from "../../pipeline/records/approvals.js";
import { deleteIdleConversations } from "../../pipeline/records/conversations.js";
import { deleteOldKeys } from "../../pipeline/records/dedupe-keys.js";
import { deleteDeliveries } from "../../pipeline/records/deliveries.js";
import { deleteEvents } from "../../pipeline/records/events.js";
import { deleteClosedIncidents } from "../../pipeline/records/incidents.js";
import { deleteExpiredMarks } from "../../pipeline/records/rate-marks.js";
import { deleteRuns } from "../../pipeline/records/runs.js";
import { deleteState, isKeptFor } from "../../pipeline/records/state.js";
import { deleteSteps } from "../../pipeline/records/steps.js";
import { deleteWorkspaceFiles } from "../../pipeline/records/workspace-files.js";
import { deleteExpiredTickets } from "../../platform/access/tickets.js";
import { deleteBlobs } from "../../platform/db/blobs.js";
import { fromNow, type Write } from "../../platform/db/index.js";
import type { OnStop, Uses } from "../../platform/node/index.js";
import { deleteVaulted } from "../../platform/secrets/vault.js";

const BATCH = 1000;
/**
 * De-duplication keys are kept at least this long. Providers retry for days, and a retry whose key was already deleted
 * would be answered a second time.
 */
const SHORTEST_KEY_LIFE_MS = 7 * 86_400_000;

/** Each deletes one batch of what is older than `cutoff`. Nothing that is unfinished is touched. */
function sweeps(sql: Sql, cutoff: Fragment, keyCutoff: Fragment): (() => Write)[] {
  const isOfDeleted = sql`owner in (select id from old)`;
  const deletedIds = sql`select id from old`;
  // What a child agent keeps in isolation is of no use once its run has completed. Until then a rerun may need it.
  const isSpentScratch = (table: string): Fragment => sql`
    owner in (select owner from swarmlord.${sql(table)} where owner like 'scratch:%'
      and not exists (select from swarmlord.runs where id = split_part(owner, ':', 2) and status <> 'completed') limit ${BATCH})`;
  return [
    () =>
      deleteDeliveries(
        sql,
        sql`
      select id from swarmlord.deliveries where created_at < ${cutoff} and finished_at < ${cutoff}
        and not exists (select from swarmlord.runs where id = run_id and finished_at is null) limit ${BATCH}`,
      ),
    () => sql`
      with old as (${deleteRuns(sql, sql`select id from swarmlord.runs where created_at < ${cutoff} and finished_at < ${cutoff} limit ${BATCH}`)}),
        steps as (${deleteSteps(sql, deletedIds)}), approvals as (${deleteApprovals(sql, deletedIds)}),
        vault as (${deleteVaulted(sql, deletedIds)}), state as (${deleteState(sql, isOfDeleted)}),
        files as (${deleteWorkspaceFiles(sql, isOfDeleted)})
      select from old`,
    () =>
      deleteEvents(
        sql,
        sql`
      select id from swarmlord.events where received_at < ${cutoff}
        and not exists (select from swarmlord.runs where id = run_id) limit ${BATCH}`,
      ),
    () => sql`
      with old as (${deleteIdleConversations(sql, cutoff, BATCH)}),
        files as (${deleteWorkspaceFiles(sql, isOfDeleted)}), state as (${deleteState(sql, isKeptFor(sql, deletedIds))})
      select from old`,
    () => deleteClosedIncidents(sql, cutoff, BATCH),
    () => deleteOldKeys(sql, keyCutoff, BATCH),
    () => deleteExpiredMarks(sql, BATCH),
    () => deleteExpiredTickets(sql, BATCH),
    () => deleteWorkspaceFiles(sql, isSpentScratch("workspace_files")),
    () => deleteState(sql, isSpentScratch("state")),
    // Runs and deliveries refer to blobs from inside JSON, which no index covers. So a blob is deleted only when it is
    // more than a day older than the oldest remaining run and delivery.
    () =>
      deleteBlobs(
        sql,
        sql`
      stored_at < ${keyCutoff} and hash in (
        select hash from swarmlord.blobs
        where stored_at < least(${keyCutoff}, (select created_at from swarmlord.runs order by seq limit 1) - interval '1 day',
            (select created_at from swarmlord.deliveries order by seq limit 1) - interval '1 day')
          and not exists (select from swarmlord.workspace_files files where files.hash = blobs.hash)
          and hash not in (select value from swarmlord.revisions, json_each_text(files)) limit ${BATCH})`,
      ),
  ];
}

/** Deletes what has outlived `retentionMs`, a batch at a time, so that no lock is held for long. */
export async function deleteExpired(sql: Sql, retentionMs: number, signal: AbortSignal): Promise<void> {
  const ago = (ms: number): Fragment => fromNow(sql, -ms);
  for (const sweep of sweeps(sql, ago(retentionMs), ago(Math.max(retentionMs, SHORTEST_KEY_LIFE_MS)))) {
    let deleted = BATCH;
    while (deleted >= BATCH && !signal.aborted) deleted = (await sweep()).count;
  }
}

const RETENTION_EVERY_MS = 3_600_000;

/** Sweeps now, and then every hour. */
export function startRetention(
  { adminSql, settings, activity }: Uses<"adminSql" | "settings" | "activity">,
  onStop: OnStop,
): void {
  const stopped = new AbortController();
  const sweep = (): Promise<void> =>
    deleteExpired(adminSql, settings.retention, stopped.signal).catch(activity.reportError);
  let sweeping = sweep();
  const timer = setInterval(() => {
    sweeping = sweeping.then(sweep);
  }, RETENTION_EVERY_MS);
  onStop(async () => {
    stopped.abort();
    clearInterval(timer);
    await sweeping;
  });
}
