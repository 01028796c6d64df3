import type { Erasure } from "../../api-types/index.js";
import { deleteApprovals } from "../../pipeline/records/approvals.js";
import { clearSummaries, deleteEmptyConversations } from "../../pipeline/records/conversations.js";
import { deleteDeliveries } from "../../pipeline/records/deliveries.js";
import { deleteEvents } from "../../pipeline/records/events.js";
import { deleteRuns } from "../../pipeline/records/runs.js";
import { deleteState, isKeptFor, userOwner } from "../../pipeline/records/state.js";
import { deleteSteps } from "../../pipeline/records/steps.js";
import { deleteWorkspaceFiles } from "../../pipeline/records/workspace-files.js";
import { deleteBlobs } from "../../platform/db/blobs.js";
import type { Uses } from "../../platform/node/index.js";
import { deleteVaulted } from "../../platform/secrets/vault.js";
import { InputError } from "../../plugin/index.js";

/** A file is named by its hash, in a row or inside JSON. */
const HASH = '"hash":"([0-9a-f]{64})"';

/** Erases a sender's events, the runs that answered them, and the files and memory of their conversations. */
export async function forget(
  { adminSql, catalog }: Uses<"adminSql" | "catalog">,
  given: string,
): Promise<Erasure> {
  const providers = catalog.plugins.map(({ name }) => name);
  const spellings = catalog.plugins.map(({ trigger }) => trigger.normalizeSender?.(given) ?? given);
  return adminSql.begin(async (sql) => {
    await sql`
      create temporary table their_events on commit drop as
      select id, agent, provider, connection, sender, run_id, status, directive from swarmlord.events
      where sender = ${given} or (provider, lower(sender)) in (select provider, lower(spelling) from unnest(${providers}::text[], ${spellings}::text[]) as known (provider, spelling))`;
    // A run that a message was merged into holds its words too.
    await sql`
      create temporary table their_runs on commit drop as
      select id, conversation_id, finished_at from swarmlord.runs where id in (
        select unnest(array[runs.id, merged_into]) from their_events join swarmlord.runs on runs.id = run_id where their_events.status = 'accepted')`;
    // So does a rerun of such a run, which has inherited its prompt.
    await sql`
      insert into their_runs select id, conversation_id, finished_at from swarmlord.runs
      where first_run_id in (select id from their_runs) and id not in (select id from their_runs)`;
    const [open] = await sql<{ id: string }[]>`
      select id from their_runs where finished_at is null
      union all select run_id from swarmlord.deliveries where finished_at is null and run_id in (select id from their_runs) limit 1`;
    if (open)
      throw new InputError(
        `The run ${open.id} of this sender is still under way. Wait for it, or run \`swarmlord cancel ${open.id}\`.`,
        409,
      );

    const people = await sql<
      { agent: string; provider: string; connection: string | null; sender: string }[]
    >`
      select distinct agent, provider, connection, sender from their_events where agent is not null`;
    const runIds = sql`select id from their_runs`;
    const conversationIds = sql`select conversation_id from their_runs`;
    const isTheirs = sql`owner in (${runIds} union all ${conversationIds}) or split_part(owner, ':', 2) in (${runIds})`;
    const named = sql`
      select hash from swarmlord.workspace_files where hash is not null
      union select value from swarmlord.revisions, json_each_text(files)
      union select (regexp_matches(document, ${HASH}, 'g'))[1] from (
        select value::text from swarmlord.steps union all select files::text from swarmlord.deliveries union all select directive::text from swarmlord.events
      ) documents (document) where strpos(document, '"hash":') > 0`;
    await sql`create temporary table named_before on commit drop as ${named}`;

    const events = await deleteEvents(sql, sql`select id from their_events`);
    const runs = await deleteRuns(sql, runIds);
    const deliveries = await deleteDeliveries(
      sql,
      sql`
      select id from swarmlord.deliveries where run_id in (${runIds})
        or (run_id is null and finished_at is not null and exists (select from their_events where strpos(destination, sender) > 0))`,
    );
    await deleteSteps(sql, runIds);
    await deleteApprovals(sql, runIds);
    await deleteVaulted(sql, runIds);
    await deleteWorkspaceFiles(sql, isTheirs);
    await deleteState(
      sql,
      sql`${isTheirs} or ${isKeptFor(sql, conversationIds)} or owner = any(${people.map((person) => userOwner(person.agent, person))}::text[])`,
    );
    await clearSummaries(sql, conversationIds);
    await deleteEmptyConversations(sql, conversationIds);
    // A blob goes if this erasure removed its last reference, or if it is unreferenced and over an hour old. A newer
    // one may belong to a run that is about to commit.
    await deleteBlobs(
      sql,
      sql`hash not in (${named}) and (hash in (select hash from named_before) or stored_at < now() - interval '1 hour')`,
    );
    return { events: events.count, runs: runs.count, deliveries: deliveries.count };
  });
}
