// Erases what find.ts has found, a batch at a time.

import type { Fragment, Sql } from "postgres";
import { allBucketsOf } from "../../../pipeline/limits/buckets.js";
import { blobsNamedBy, deleteIfUnused, deleteUnusedBlobs } from "../../../pipeline/records/blob-uses.js";
import { clearSummaries, deleteEmptyConversations } from "../../../pipeline/records/conversations.js";
import { deleteDeliveries } from "../../../pipeline/records/deliveries.js";
import { deleteEvents } from "../../../pipeline/records/events.js";
import { oneAtATime } from "../../../pipeline/records/incidents.js";
import { deleteMarks } from "../../../pipeline/records/rate-marks.js";
import { deleteState, isKeptFor } from "../../../pipeline/records/state.js";
import { deleteWorkspaceFiles } from "../../../pipeline/records/workspace-files.js";
import { InputError } from "../../../plugin/index.js";
import { deleteRunsWhole } from "../delete-runs.js";

function listed(sql: Sql, ids: string[]): Fragment {
  return sql`select unnest(${ids}::text[]) as id`;
}

/** Throws if erasing these would pull something from under a worker. */
export async function refuseUnfinished(sql: Sql, runIds: string[], deliveryIds: string[]): Promise<void> {
  const [open] = await sql<{ runId: string | null; id: string }[]>`
    select id as run_id, id from swarmlord.runs where finished_at is null and (id = any(${runIds}::text[])
      or first_run_id = any(${runIds}::text[])
      or id = any(array(select run_id from swarmlord.deliveries where id = any(${deliveryIds}::text[]))))
    union all select null, id from swarmlord.deliveries
    where finished_at is null and (run_id = any(${runIds}::text[]) or id = any(${deliveryIds}::text[])) limit 1`;
  if (!open) return;
  throw new InputError(
    open.runId
      ? `The run ${open.id} of this sender is still under way. Wait for it, or run \`swarmlord cancel ${open.id}\`.`
      : `The delivery ${open.id} for this sender is still under way. Wait for it, or run \`swarmlord deliveries drop ${open.id}\`.`,
    409,
  );
}

/** Throws if anyone's run has begun in one of these conversations and not ended, since its files would go too. */
export async function refuseRunsAtWork(sql: Sql, conversationIds: string[]): Promise<void> {
  const [run] = await sql<{ id: string }[]>`
    select id from swarmlord.runs
    where finished_at is null and started_at is not null and conversation_id = any(${conversationIds}::text[]) limit 1`;
  if (!run) return;
  throw new InputError(
    `The run ${run.id} is under way in a conversation that this sender spoke in, and would lose its files. Wait for it, or run \`swarmlord cancel ${run.id}\`.`,
    409,
  );
}

/** Each method erases one batch, in one commit, and adds to `counts`. */
export class Eraser {
  readonly counts = { events: 0, runs: 0, deliveries: 0, conversations: 0, values: 0, files: 0 };
  /** The blobs that the erased rows named. */
  private readonly hashes = new Set<string>();
  /** When the last of the erased runs ended, in seconds since the epoch. */
  private lastActive = 0;

  constructor(private readonly sql: Sql) {}

  async values(owners: string[]): Promise<void> {
    this.counts.values += (await deleteState(this.sql, this.sql`owner = any(${owners}::text[])`)).count;
  }

  /** Nobody can tell which part of a shared conversation's memory came from whom, so all of it goes. */
  async memoryOf(conversationIds: string[]): Promise<void> {
    const { sql } = this;
    const ids = listed(sql, conversationIds);
    const isTheirs = sql`owner = any(${conversationIds}::text[])`;
    await this.noteBlobs(sql`select hash from swarmlord.workspace_files where ${isTheirs}`);
    await refuseRunsAtWork(sql, conversationIds);
    const [values, , cleared] = await sql.batch([
      deleteState(sql, isKeptFor(sql, ids)),
      deleteWorkspaceFiles(sql, isTheirs),
      clearSummaries(sql, ids),
    ]);
    this.counts.values += values.count;
    this.counts.conversations += cleared.count;
  }

  /** One in which others have runs stays, and so does its count against a rate limit. */
  async emptyConversations(conversationIds: string[]): Promise<void> {
    const { sql } = this;
    const gone = await deleteEmptyConversations(sql, listed(sql, conversationIds));
    await deleteMarks(
      sql,
      gone.flatMap(({ id, agent }) => allBucketsOf(agent, "session", id)),
    );
  }

  /** What child agents of these runs kept in isolation. No index finds it, so it is looked for once. */
  async scratchOf(runIds: string[]): Promise<void> {
    const { sql } = this;
    const isTheirs = sql`owner like 'scratch:%' and split_part(owner, ':', 2) in (${listed(sql, runIds)})`;
    await this.noteBlobs(sql`select hash from swarmlord.workspace_files where ${isTheirs}`);
    await sql.batch([deleteState(sql, isTheirs), deleteWorkspaceFiles(sql, isTheirs)]);
  }

  async runs(ids: string[]): Promise<void> {
    const { sql: pool } = this;
    const isTheirs = (column: string): Fragment => pool`${pool(column)} = any(${ids}::text[])`;
    await this.noteBlobs(pool`
      ${blobsNamedBy(pool, "steps", isTheirs("run_id"))} union ${blobsNamedBy(pool, "runs", isTheirs("id"))}
      union ${blobsNamedBy(pool, "deliveries", isTheirs("run_id"))}
      union select hash from swarmlord.workspace_files where ${isTheirs("owner")}`);
    const [{ ended }] = await pool<[{ ended: number }]>`
      select coalesce(extract(epoch from max(finished_at)), 0)::float8 as ended from swarmlord.runs where ${isTheirs("id")}`;
    this.lastActive = Math.max(this.lastActive, ended);
    // Under the lock that a retry or a rerun takes, so that neither starts on what is being erased.
    const [deliveries, runs] = await oneAtATime(pool, async (sql) => {
      await refuseUnfinished(sql, ids, []);
      return [
        await deleteDeliveries(
          sql,
          sql`select id from swarmlord.deliveries where run_id = any(${ids}::text[])`,
        ),
        await deleteRunsWhole(sql, listed(sql, ids)),
      ] as const;
    });
    this.counts.deliveries += deliveries.count;
    this.counts.runs += runs.count;
  }

  async deliveries(ids: string[]): Promise<void> {
    await this.noteBlobs(blobsNamedBy(this.sql, "deliveries", this.sql`id = any(${ids}::text[])`));
    const deleted = await oneAtATime(this.sql, async (sql) => {
      await refuseUnfinished(sql, [], ids);
      return { count: (await deleteDeliveries(sql, listed(sql, ids))).count };
    });
    this.counts.deliveries += deleted.count;
  }

  async events(ids: string[]): Promise<void> {
    await this.noteBlobs(blobsNamedBy(this.sql, "events", this.sql`id = any(${ids}::text[])`));
    this.counts.events += (await deleteEvents(this.sql, listed(this.sql, ids))).count;
  }

  /**
   * Deletes the contents of their files, unless something else names the same content. Their runs may also have left
   * contents that nothing names, such as the earlier versions of a file, so all of those go too.
   */
  async blobs(): Promise<void> {
    const { sql } = this;
    // A run that is at work may have stored a blob, and not yet the row that names it.
    const isOfNoWorker = sql`stored_at < (select coalesce(min(taken_at), 'infinity') from swarmlord.leases where kind = 'conversation')`;
    const isFromTheirTime = sql`stored_at < to_timestamp(${this.lastActive}::float8) + interval '1 ms'`;
    this.counts.files += await deleteIfUnused(
      sql,
      [...this.hashes],
      sql`${isFromTheirTime} or ${isOfNoWorker}`,
    );
    // A deploy or an upload stores its blobs without a lease.
    await deleteUnusedBlobs(
      sql,
      sql`${isOfNoWorker} and (${isFromTheirTime} or stored_at < now() - interval '1 hour')`,
    );
  }

  private async noteBlobs(named: Fragment): Promise<void> {
    const rows = await this.sql<
      { hash: string }[]
    >`select distinct hash from (${named}) named where hash is not null`;
    for (const { hash } of rows) this.hashes.add(hash);
  }
}
