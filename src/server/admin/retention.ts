// Deletes what has expired. docs/data.md gives the bound of every table.

import type { Fragment, Sql } from "postgres";
import { deleteSpentAlerts } from "../../pipeline/records/alerts.js";
import { deleteUnusedBlobs } from "../../pipeline/records/blob-uses.js";
import { deleteIdleConversations } from "../../pipeline/records/conversations.js";
import { deleteOldKeys } from "../../pipeline/records/dedupe-keys.js";
import { deleteDeliveries } from "../../pipeline/records/deliveries.js";
import { deleteEvents } from "../../pipeline/records/events.js";
import { deleteClosedIncidents } from "../../pipeline/records/incidents.js";
import { deleteEmptyLeftLanes } from "../../pipeline/records/left-lanes.js";
import { deleteOldMuteChanges } from "../../pipeline/records/mutes.js";
import { deleteExpiredMarks } from "../../pipeline/records/rate-marks.js";
import { deleteState, isKeptFor } from "../../pipeline/records/state.js";
import { deleteColdTraces } from "../../pipeline/records/traces.js";
import { deleteIdleDeletions, deleteWorkspaceFiles } from "../../pipeline/records/workspace-files.js";
import { deleteOldRecords } from "../../platform/access/audit.js";
import { deleteExpiredTickets } from "../../platform/access/tickets.js";
import { deleteOldRevisions, lockDeploys } from "../../platform/catalog/revisions.js";
import { serverConfig } from "../../platform/config/server-config.js";
import { fromNow } from "../../platform/db/index.js";
import type { OnStop, Uses } from "../../platform/node/index.js";
import { deleteDeadJobs } from "../../platform/queue/dead-jobs.js";
import { repeat } from "../../platform/queue/repeat.js";
import type { Plugin } from "../../plugin/index.js";
import { expireRuns } from "./expire-runs.js";

const BATCH = 1000;
const DAY_MS = 86_400_000;
/**
 * De-duplication keys are kept at least this long. Providers retry for days, and a retry whose key was already deleted
 * would be answered a second time.
 */
export const SHORTEST_KEY_LIFE_MS = 7 * DAY_MS;
/** A blob is stored before the row that names it, and a link to one that was sent works for a day. */
export const SHORTEST_BLOB_LIFE_MS = DAY_MS;

/** Deletes one batch. It is called until a batch is not full. */
type Sweep = () => PromiseLike<{ count: number }>;

/** A stored run is shown with its revision. An unfinished one also needs those of its deployed children, and its job's. */
function isRevisionInUse(sql: Sql): Fragment {
  const open = sql`(select id, agent, revision, event_id from swarmlord.runs where finished_at is null) open`;
  // The directive is read as text, since a tool's input in it may hold a NUL, which Postgres cannot parse.
  const jobOwner = '"owner":[{]"agent":"([^"]+)","revision":([0-9]+)';
  return sql`
    exists (select from swarmlord.runs where runs.agent = revisions.agent and revision = number and finished_at is not null offset 0)
    or (agent, number::text) in (
      select agent, revision::text from ${open} where revision is not null
      union all
      select value ->> 'name', coalesce(value ->> 'revision', '') from ${open} join swarmlord.steps on run_id = id
      where revision is not null and key like '%/agent'
      union all
      select owner[1], owner[2] from ${open} join swarmlord.events on events.id = event_id,
        regexp_matches(directive::text, ${jobOwner}) owner where name = 'job')`;
}

/**
 * Nothing that is unfinished is touched. Their order matters: each frees what the later ones delete. `offset 0` makes a
 * subquery one look in an index for each row, where Postgres would otherwise read a whole table for each batch.
 */
function sweeps(
  sql: Sql,
  retentionMs: number,
  signal: AbortSignal,
  plugins: readonly Plugin[],
  auditRetentionMs: number,
): Sweep[] {
  const cutoff = fromNow(sql, -retentionMs);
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
        and not exists (select from swarmlord.runs where id = run_id and finished_at is null offset 0)
        and not exists (
          select from swarmlord.runs own join swarmlord.runs rerun on rerun.first_run_id = coalesce(own.first_run_id, own.id)
          where own.id = run_id and rerun.finished_at is null offset 0)
      limit ${BATCH}`,
      ),
    () => expireRuns(sql, plugins, cutoff, BATCH),
    () =>
      deleteEvents(
        sql,
        sql`
      select id from swarmlord.events where received_at < ${cutoff}
        and not exists (select from swarmlord.runs where id = run_id offset 0) limit ${BATCH}`,
      ),
    () => sql`
      with old as (${deleteIdleConversations(sql, cutoff, BATCH)}),
        files as (${deleteWorkspaceFiles(sql, sql`owner in (select id from old)`)}),
        state as (${deleteState(sql, isKeptFor(sql, sql`select id from old`))})
      select from old`,
    () => deleteColdTraces(sql, BATCH),
    () => deleteClosedIncidents(sql, cutoff, BATCH),
    () => deleteSpentAlerts(sql, cutoff, BATCH),
    () => deleteEmptyLeftLanes(sql, cutoff, BATCH),
    () => deleteOldKeys(sql, fromNow(sql, -Math.max(retentionMs, SHORTEST_KEY_LIFE_MS)), BATCH),
    () => deleteOldMuteChanges(sql, fromNow(sql, -SHORTEST_KEY_LIFE_MS), BATCH),
    () => deleteOldRecords(sql, fromNow(sql, -Math.max(retentionMs, auditRetentionMs)), BATCH),
    () => deleteExpiredMarks(sql, BATCH),
    () => deleteExpiredTickets(sql, BATCH),
    () => deleteDeadJobs(sql, BATCH),
    () => deleteWorkspaceFiles(sql, isSpentScratch("workspace_files")),
    () => deleteState(sql, isSpentScratch("state")),
    async () =>
      (await sql.batch([lockDeploys(sql), deleteOldRevisions(sql, cutoff, isRevisionInUse(sql), BATCH)]))[1],
    () => deleteIdleDeletions(sql, BATCH),
    async () => {
      await deleteUnusedBlobs(sql, sql`stored_at < ${fromNow(sql, -SHORTEST_BLOB_LIFE_MS)}`, signal);
      return { count: 0 };
    },
  ];
}

/**
 * Deletes what has outlived `retentionMs`, a batch at a time, so that no lock is held for long. A sweep that fails does
 * not stop the others, and the first error is thrown at the end.
 */
export async function deleteExpired(
  sql: Sql,
  retentionMs: number,
  signal: AbortSignal,
  plugins: readonly Plugin[] = [],
  auditRetentionMs = serverConfig.parse({}).auditRetention,
): Promise<void> {
  const errors: unknown[] = [];
  for (const sweep of sweeps(sql, retentionMs, signal, plugins, auditRetentionMs)) {
    try {
      let deleted = BATCH;
      while (deleted >= BATCH && !signal.aborted) deleted = (await sweep()).count;
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
}

const RETENTION_EVERY_MS = 3_600_000;

/** Sweeps now, and then every hour, or sooner after a failure. */
export function startRetention(
  { adminSql, settings, activity, catalog }: Uses<"adminSql" | "settings" | "activity" | "catalog">,
  onStop: OnStop,
): void {
  const sweep = (stopped: AbortSignal): Promise<void> =>
    deleteExpired(adminSql, settings.retention, stopped, catalog.plugins, settings.auditRetention);
  onStop(repeat(RETENTION_EVERY_MS, sweep, activity.reportError));
}
