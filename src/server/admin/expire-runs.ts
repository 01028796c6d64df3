import type { Fragment, Sql } from "postgres";
import { userOwner } from "../../pipeline/records/state.js";
import { leaveTraces } from "../../pipeline/records/traces.js";
import type { Plugin } from "../../plugin/index.js";
import { deleteRunsWhole } from "./delete-runs.js";
import { personKey } from "./senders.js";

interface OldRun {
  id: string;
  agent: string;
  conversation: string;
  provider: string;
  connection: string | null;
  /** Null if they gave no name. */
  sender: string | null;
}

/**
 * An unfinished run needs the messages that were merged into it, and a rerun needs the steps of the runs before it. An
 * unfinished delivery needs its run to know whether it is only a test.
 */
function isNeeded(sql: Sql): Fragment {
  const line = sql`coalesce(runs.merged_into, runs.first_run_id, runs.id)`;
  return sql`(exists (select from swarmlord.runs other where other.id = runs.merged_into and other.finished_at is null)
    or exists (select from swarmlord.runs other where other.first_run_id = ${line} and other.finished_at is null)
    or exists (select from swarmlord.deliveries where run_id = runs.id and finished_at is null))`;
}

/** Deletes a batch of the runs that ended before `cutoff`, and leaves the traces by which their senders are found. */
export async function expireRuns(
  sql: Sql,
  plugins: readonly Plugin[],
  cutoff: Fragment,
  limit: number,
): Promise<{ count: number }> {
  const isOld = sql`runs.created_at < ${cutoff} and runs.finished_at < ${cutoff} and not ${isNeeded(sql)}`;
  const old = await sql<OldRun[]>`
    select id, agent, conversation_id as conversation, provider, connection, case when not is_anonymous then sender end as sender
    from (select id, agent, conversation_id, event_id from swarmlord.runs where ${isOld} limit ${limit}) old
      left join lateral (select provider, connection, sender, is_anonymous from swarmlord.events where id = event_id offset 0) event on true`;
  if (old.length === 0) return old;
  const traces = old.flatMap(({ agent, conversation, provider, connection, sender }) => {
    if (sender === null) return [];
    const person = personKey(plugins, provider, sender);
    const owners = [conversation, userOwner(agent, { provider, connection, sender })];
    return owners.map((owner) => ({ provider, person, owner }));
  });
  const ids = old.map(({ id }) => id);
  await sql.batch([
    leaveTraces(sql, traces),
    deleteRunsWhole(
      sql,
      sql`select id from swarmlord.runs where id = any(${ids}::text[]) and not ${isNeeded(sql)}`,
    ),
  ]);
  return old;
}
