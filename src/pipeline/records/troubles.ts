// Everything that has failed or is held up, by cause. The stages write a cause only on their own rows, so a failure
// costs no further statement and takes no shared lock. These reads put the rows together.

import type { Fragment, Sql } from "postgres";
import type { Reach } from "../../platform/access/levels.js";
import { isWithin } from "../../platform/access/reach-sql.js";
import type { Settings } from "../../platform/config/settings.js";
import { fromNow, type Query } from "../../platform/db/index.js";
import { SCHEDULE } from "./events.js";

/** One cause, and all that has it. */
export interface Trouble {
  cause: string;
  /** Something has failed, or has been stuck for long enough that a person should know. */
  isIncident: boolean;
  failed: number;
  stuck: number;
  people: number;
  agents: string[];
  since: Date;
  /** The latest error, in the words of whoever gave it. */
  error: string | null;
}

/** A run that no node can take up waits for that, whatever else it was waiting for. */
function isLeft(sql: Sql): Fragment {
  return sql`exists (select from swarmlord.left_lanes where kind = 'conversation' and key = runs.conversation_id)`;
}

/** The rows that have a cause of their own. */
function withCause(sql: Sql): Fragment {
  return sql`
    select cause, 'run' as type, id, agent, id as run_id, true as is_for_person, troubled_at as since,
      finished_at is not null as has_failed, false as is_left,
      coalesce(error, (select reason from swarmlord.model_waits where run_id = runs.id)) as error
    from swarmlord.runs where cause is not null and (finished_at is not null or not ${isLeft(sql)})
    union all
    select cause, 'delivery', id, agent, run_id, purpose <> 'report', troubled_at, finished_at is not null, false, error
    from swarmlord.deliveries where cause is not null
    union all
    select left_lanes.cause, 'run', id, agent, id, true, since, false, true, reason
    from swarmlord.left_lanes join swarmlord.runs on kind = 'conversation' and conversation_id = key
    where finished_at is null
    union all
    select left_lanes.cause, 'delivery', id, agent, run_id, purpose <> 'report', since, false, true, reason
    from swarmlord.left_lanes join swarmlord.deliveries on kind = 'destination' and lane = key
    where finished_at is null and deliveries.cause is null
    union all
    select 'agent:' || name || ':cannot_load', 'agent', name, name, null, false, greatest(updated_at, max(started_at)), false, true, min(fault)
    from swarmlord.nodes cross join json_to_recordset(unloadable) as faults (name text, revision int, fault text)
      join swarmlord.agents using (name, revision)
    group by name, updated_at having count(*) = (select count(*) from swarmlord.nodes)`;
}

/** Work that is queued behind stuck work shares its cause. A delivery that others may pass holds up only its own conversation. */
function behind(sql: Sql): Fragment {
  return sql`
    select head.cause, 'run', runs.id, runs.agent, runs.id, true, greatest(head.troubled_at, runs.created_at), false, false, null
    from swarmlord.runs head join swarmlord.runs on runs.conversation_id = head.conversation_id
    where head.cause is not null and head.finished_at is null and runs.cause is null and runs.finished_at is null and not ${isLeft(sql)}
    union all
    select head.cause, 'delivery', queued.id, agent, run_id, purpose <> 'report', greatest(head.troubled_at, queued.created_at), false, false, null
    from swarmlord.deliveries queued cross join lateral (
      select cause, troubled_at from swarmlord.deliveries head
      where lane = queued.lane and seq < queued.seq and finished_at is null and cause is not null and troubled_at is not null
        and (not may_be_passed or (select count(distinct conversation_id) = 1 from swarmlord.runs where id in (head.run_id, queued.run_id)))
      order by seq limit 1) head
    where queued.cause is null and queued.finished_at is null
      and lane in (select lane from swarmlord.deliveries where cause is not null and finished_at is null)`;
}

/**
 * Dismissing an incident takes its failed members out. Its stuck ones still have their cause, so they are known by their
 * time. A delivery that is being sent again has no `since`, and stays a member until it has gone through.
 */
export function troubledRows(sql: Sql, reach: Reach): Fragment {
  return sql`
    select * from (${withCause(sql)} union all ${behind(sql)}) troubled
    where ${isWithin(sql, reach)} and (has_failed or not exists (
      select from swarmlord.incidents where cause = troubled.cause and status = 'dismissed' and closed_at >= troubled.since))`;
}

/** A failed run and its rerun count as one piece of work. */
export function troublesByCause(
  sql: Sql,
  { stuckAfter, nodeTimeout }: Settings["timing"],
  reach: Reach = "all",
): Query<Trouble> {
  // A node that could take up a lane that was left would have done so within a few heartbeats.
  const stuckBefore = sql`case when is_left then ${fromNow(sql, -Math.min(nodeTimeout, stuckAfter))} else ${fromNow(sql, -stuckAfter)} end`;
  return sql<Trouble[]>`
    select troubled.cause, bool_or(has_failed or since is null or type = 'agent' or since <= ${stuckBefore}) as is_incident,
      count(distinct work) filter (where has_failed)::int as failed,
      (count(distinct work) filter (where type <> 'agent') - count(distinct work) filter (where has_failed))::int as stuck,
      count(distinct person)::int as people, array_agg(distinct troubled.agent) as agents, coalesce(min(since), now()) as since,
      (array_agg(troubled.error order by since desc) filter (where troubled.error not like 'An earlier part, %'))[1] as error
    from (${troubledRows(sql, reach)}) troubled left join lateral (
      select concat_ws(' ', provider, connection, sender) as person from swarmlord.runs join swarmlord.events on events.id = event_id
      where runs.id = troubled.run_id and is_for_person and provider <> ${SCHEDULE} limit 1) asker on true
    cross join lateral (
      select coalesce((select first_run_id from swarmlord.runs where type = 'run' and runs.id = troubled.id), troubled.id) as work) line
    group by troubled.cause`;
}

/** One cheap look, for the usual case that all is well. */
export async function isAnythingTroubled(sql: Sql): Promise<boolean> {
  const found = await sql`
    select from swarmlord.runs where cause is not null union all select from swarmlord.deliveries where cause is not null
    union all select from swarmlord.left_lanes union all select from swarmlord.nodes where unloadable is not null
    union all select from swarmlord.incidents where status = 'open' limit 1`;
  return found.count > 0;
}
