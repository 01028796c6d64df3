// What the stages need to know about runs and the events that they answer.

import type { Fragment, Sql } from "postgres";
import type { Channel } from "../../agent/cause.js";
import type { EarlierRun } from "../../agent/messages.js";
import { type Connection, fromNow, type Query, type Write } from "../../platform/db/index.js";
import type { PersonFacts, ReplyTo, Variables } from "../../plugin/index.js";
import type { Directive, StoredEvent } from "./events.js";
import type { Run } from "./runs.js";

/** An unfinished run, with its agent as that is deployed now. */
export interface OpenRun
  extends Pick<
    Run,
    | "id"
    | "agent"
    | "status"
    | "revision"
    | "workedMs"
    | "crashes"
    | "cancelRequested"
    | "protocol"
    | "awaitedForMs"
    | "rerunOf"
    | "firstRunId"
  > {
  ageMs: number;
  /** It has a row in `model_waits`, though a worker may have taken it up since. */
  waitsForModel: boolean;
  /** Null when the agent has been removed. */
  deployedRevision: number | null;
  paused: boolean | null;
}

/** The event of a run, with what is needed to answer it. */
export interface RunEvent extends Channel {
  id: string;
  /** The key of its trigger, unless that is just its provider. */
  trigger: string | null;
  sender: string;
  isAnonymous: boolean;
  isFromBot: boolean;
  isVerified: boolean;
  person: PersonFacts | null;
  variables: Variables;
  replyTo: ReplyTo | null;
  directive: Directive | null;
}

/** The most unfinished runs that are read at once, and so also the most messages that can be merged into one run. */
const RUNS_READ = 50;
const RUNS_REMEMBERED = 1000;

/** A conversation's unfinished runs, in arrival order. */
export function openRuns(sql: Sql, conversationId: string): Query<OpenRun> {
  return sql<OpenRun[]>`
    select runs.id, runs.agent, runs.status, runs.revision, runs.worked_ms, greatest(runs.crashes, runs.nodes_lost) as crashes, runs.cancel_requested, runs.protocol,
      runs.awaited_for_ms, runs.rerun_of, runs.first_run_id, runs.cause is not null as waits_for_model,
      agents.revision as deployed_revision, agents.paused, extract(epoch from now() - runs.created_at)::float8 * 1000 as age_ms
    from swarmlord.runs left join swarmlord.agents on agents.name = runs.agent
    where runs.conversation_id = ${conversationId} and runs.finished_at is null
    order by runs.seq limit ${RUNS_READ}`;
}

function eventsOfRunsWhere(sql: Sql, condition: Fragment): Query<RunEvent> {
  return sql<RunEvent[]>`
    select events.id, provider, connection, trigger, sender, is_anonymous, is_from_bot, is_verified, person, variables, reply_to, directive
    from swarmlord.runs join swarmlord.events on events.id = runs.event_id where ${condition} order by runs.seq`;
}

/** The run's own event, and then those of the runs that were merged into it. */
export function eventsAnsweredBy(sql: Sql, conversationId: string, runId: string): Query<RunEvent> {
  // Written so that no index serves the conversation, since going by that one would read its whole queue.
  const isHere = sql`(runs.conversation_id = ${conversationId}) is true`;
  return eventsOfRunsWhere(sql, sql`(runs.id = ${runId} or runs.merged_into = ${runId}) and ${isHere}`);
}

export function eventsOfRuns(sql: Sql, runIds: string[]): Query<RunEvent> {
  return eventsOfRunsWhere(sql, sql`runs.id = any(${runIds}::text[])`);
}

/** Who wrote the message of each of these runs, and to which trigger. */
export function sendersOf(sql: Sql, runIds: string[]): Query<Pick<RunEvent, "id" | "sender" | "trigger">> {
  return sql`
    select runs.id, sender, trigger from swarmlord.runs
    cross join lateral (select sender, trigger from swarmlord.events where id = runs.event_id limit 1) event
    where runs.id = any(${runIds}::text[])`;
}

export interface WaitingMessage extends Pick<RunEvent, "sender" | "isFromBot" | "replyTo"> {
  runId: string;
  seq: number;
}

/** People's messages that have had neither an answer nor an apology yet, from after the run numbered `afterSeq`. */
export function waitingSince(sql: Sql, conversationId: string, afterSeq: Fragment): Query<WaitingMessage> {
  // With the limit, each event is fetched by its id, however many rows the planner expects.
  return sql<WaitingMessage[]>`
    select runs.id as run_id, runs.seq::float8, sender, is_from_bot, reply_to
    from swarmlord.runs cross join lateral (
      select sender, is_from_bot, reply_to from swarmlord.events where id = runs.event_id and directive is null limit 1) event
    where conversation_id = ${conversationId} and runs.seq > (${afterSeq}) and finished_at is null and rerun_of is null
    order by runs.seq`;
}

/**
 * What a conversation's ended runs left to be remembered, newest first. Past the limit, half of them are dropped at a
 * time, since dropping one on each turn would make every request begin otherwise and miss the vendor's cache.
 */
export function latestTranscripts(sql: Sql, conversationId: string, withAskers = false): Query<EarlierRun> {
  const remembered = sql`from swarmlord.runs where conversation_id = ${conversationId} and transcript is not null`;
  const step = RUNS_REMEMBERED / 2;
  const asker = withAskers
    ? sql`, (select json_build_object('id', sender, 'isAfterJob', name = 'job.ended' and directive is not null)
        from swarmlord.events where id = runs.event_id) as asker`
    : sql``;
  return sql<EarlierRun[]>`
    select seq::float8, transcript ${asker} ${remembered}
    order by runs.seq desc limit (select ${step + 1}::int + (count(*) - 1) % ${step}::int ${remembered})`;
}

type EventWithRun = StoredEvent & Pick<Run, "agent" | "conversationId" | "holdsSends">;

/** Undefined if the event started no run. */
export async function eventWithRun(sql: Sql, eventId: string): Promise<EventWithRun | undefined> {
  const [event] = await sql<EventWithRun[]>`
    select events.*, conversation_id, holds_sends from swarmlord.events join swarmlord.runs on runs.id = run_id where events.id = ${eventId}`;
  return event;
}

/** The condition that `run` is the run `firstId` or one of its reruns. */
export function isInLine(sql: Connection, run: string, firstId: Fragment): Fragment {
  return sql`(${sql(run)}.id = ${firstId} or ${sql(run)}.first_run_id = ${firstId})`;
}

/** The condition that `run` had a final text to send, and that it has failed everywhere. */
export function hasEveryAnswerFailed(sql: Connection, run: string): Fragment {
  return sql`coalesce((
    select bool_and(answer.status in ('failed', 'undelivered')) from swarmlord.deliveries answer
    where answer.run_id = ${sql(run)}.id and answer.purpose = 'answer' and answer.status <> 'withdrawn'), false)`;
}

type LatestRun = Pick<Run, "id" | "eventId" | "conversationId" | "rerunOf"> &
  Pick<OpenRun, "waitsForModel"> & {
    /** It did not complete, or every send of its final text has failed. */
    hasFailed: boolean;
  };

/** The run that now stands for this one: the one that it was merged into, or that one's latest rerun. */
export async function latestRunFor(sql: Sql, runId: string): Promise<LatestRun | undefined> {
  const [latest] = await sql<LatestRun[]>`
    select latest.id, latest.event_id, latest.conversation_id, latest.rerun_of,
      latest.finished_at is null and latest.cause is not null as waits_for_model,
      latest.finished_at is not null and (latest.status <> 'completed' or ${hasEveryAnswerFailed(sql, "latest")}) as has_failed
    from swarmlord.runs join swarmlord.runs latest on ${isInLine(sql, "latest", sql`coalesce(runs.merged_into, runs.first_run_id, runs.id)`)}
    where runs.id = ${runId} order by latest.seq desc limit 1`;
  return latest;
}

/** The latest run of a line that was ever taken up, and so has the steps of all before it. */
export function lastStartedOf(sql: Sql, firstId: string): Query<Pick<Run, "id">> {
  return sql`
    select id from swarmlord.runs where ${isInLine(sql, "runs", sql`${firstId}`)} and revision is not null order by seq desc limit 1`;
}

export async function firstSenderIn(sql: Sql, conversationId: string): Promise<string | undefined> {
  const [first] = await sql<{ sender: string }[]>`
    select sender from swarmlord.runs join swarmlord.events on events.id = runs.event_id
    where conversation_id = ${conversationId} order by runs.seq limit 1`;
  return first?.sender;
}

/** Counts no further than `limit`, so that a long queue does not make it slow. */
export async function countOpenRuns(sql: Sql, agent: string, limit: number): Promise<number> {
  const [{ count }] = await sql<[{ count: number }]>`
    select count(*)::int from (select from swarmlord.runs where agent = ${agent} and finished_at is null limit ${limit}) open`;
  return count;
}

async function countRecent(
  sql: Sql,
  conversationId: string,
  withinMs: number,
  counts: Fragment,
): Promise<number> {
  const here = sql`from swarmlord.runs where conversation_id = ${conversationId}`;
  const isRecent = sql`created_at > ${fromNow(sql, -withinMs)}`;
  // It stops at the first run that is too old, so a long history or an old queue is not read.
  const [{ count }] = await sql<[{ count: number }]>`
    select count(*)::int ${here} and status <> 'merged' and ${isRecent} and ${counts}
      and seq > coalesce((select seq ${here} and not (${isRecent}) order by seq desc limit 1), 0)`;
  return count;
}

export function countRecentRuns(sql: Sql, conversationId: string, withinMs: number): Promise<number> {
  return countRecent(sql, conversationId, withinMs, sql`true`);
}

/** The runs that have sent something, or still may. */
export function countRecentReplies(sql: Sql, conversationId: string, withinMs: number): Promise<number> {
  const hasSent = sql`exists (select from swarmlord.deliveries where run_id = runs.id and status not in ('failed', 'withdrawn'))`;
  return countRecent(sql, conversationId, withinMs, sql`(finished_at is null or ${hasSent})`);
}

/** Whether this sender's new message would be merged into a run that has not begun, if the agent merges. */
export async function hasRunToJoin(sql: Sql, conversationId: string, sender: string): Promise<boolean> {
  const open = await sql<{ isNew: boolean; sender: string }[]>`
    select revision is null as is_new, (select sender from swarmlord.events where id = runs.event_id)
    from swarmlord.runs where conversation_id = ${conversationId} and finished_at is null order by seq limit ${RUNS_READ}`;
  const waiting = open.filter(({ isNew }) => isNew);
  return waiting.at(-1)?.sender === sender && waiting.length < RUNS_READ - 1;
}

/** Where the event of a run is answered. */
export async function replyPlaceOf(sql: Sql, runId: string): Promise<(Channel & ReplyTo) | undefined> {
  const [event] = await eventsOfRunsWhere(sql, sql`runs.id = ${runId}`);
  return event?.replyTo
    ? { provider: event.provider, connection: event.connection, ...event.replyTo }
    : undefined;
}

/** Whether this many bots' messages have been answered since a person last wrote. Silence feeds no loop. */
export async function haveBotsHadTurns(sql: Sql, conversationId: string, turns: number): Promise<boolean> {
  const here = sql`from swarmlord.runs where conversation_id = ${conversationId}`;
  const ofEvent = (column: string): Fragment =>
    sql`(select ${sql(column)} from swarmlord.events where id = runs.event_id)`;
  // Nothing behind the first unfinished run has been answered, so that queue is read only once the turns are used up.
  const [{ haveHad }] = await sql<[{ haveHad: boolean }]>`
    with head as (
      select coalesce((select seq ${here} and finished_at is null order by seq limit 1), (select max(seq) ${here})) as seq)
    select case when count(*) < ${turns} then false else not exists (
      select ${here} and seq > (select seq from head) and not ${ofEvent("is_from_bot")}) end as have_had
    ${here} and seq <= (select seq from head)
      and seq > coalesce((select seq ${here} and seq <= (select seq from head) and not ${ofEvent("is_from_bot")} order by seq desc limit 1), 0)
      and ${ofEvent("provider")} in (select provider from swarmlord.deliveries where run_id = runs.id)`;
  return haveHad;
}

/** The id of one of the agent's unfinished runs whose event came from this provider, unless it waits for a model. */
export async function openRunFrom(sql: Sql, agent: string, provider: string): Promise<string | undefined> {
  const [run] = await sql<{ id: string }[]>`
    select runs.id from swarmlord.runs join swarmlord.events on events.id = runs.event_id
    where runs.agent = ${agent} and runs.finished_at is null and events.provider = ${provider}
      and not (runs.status = 'waiting' and runs.cause is not null) limit 1`;
  return run?.id;
}

/** The lanes that have unfinished runs, of one agent or of all, for `wakeLanes`. */
export function lanesWithOpenRuns(sql: Connection, agent?: string): Write {
  return sql`
    select distinct 'conversation' as kind, conversation_id as key from swarmlord.runs
    where finished_at is null ${agent === undefined ? sql`` : sql`and agent = ${agent}`}`;
}

/** Those of these runs that have not ended. */
export async function unfinishedAmong(sql: Sql, runIds: string[]): Promise<string[]> {
  const runs = await sql<{ id: string }[]>`
    select id from swarmlord.runs where id = any(${runIds}::text[]) and finished_at is null`;
  return runs.map(({ id }) => id);
}

/** The lane of one run, for `wakeLanes`. */
export function laneOfRun(sql: Sql, runId: string): Write {
  return sql`select 'conversation' as kind, conversation_id as key from swarmlord.runs where id = ${runId}`;
}

/** The run that made a delivery, if that went out on this channel. */
export async function runThatSent(
  sql: Sql,
  { provider, connection }: { provider: string; connection?: string },
  deliveryId: string,
): Promise<{ id: string; agent: string } | undefined> {
  const [run] = await sql<{ id: string; agent: string }[]>`
    select runs.id, runs.agent from swarmlord.deliveries join swarmlord.runs on runs.id = run_id
    where deliveries.id = ${deliveryId} and provider = ${provider} and connection is not distinct from ${connection ?? null}`;
  return run;
}

/** The condition that the request of the row of `runs` is known to have been made after that time. */
export function isAskedAfter(sql: Connection, ms: number | undefined): Fragment {
  return sql`coalesce(
    (select (reply_to->>'askedAt')::float8 from swarmlord.events where id = runs.event_id) > ${ms ?? null}::float8, false)`;
}

export async function wasAskedAfter(sql: Sql, conversationId: string, ms: number): Promise<boolean> {
  const found = await sql`
    select from swarmlord.runs where conversation_id = ${conversationId} and ${isAskedAfter(sql, ms)} limit 1`;
  return found.count > 0;
}

/** The condition that the row of `runs` is of this conversation, or is an unfinished job that one of its runs began. */
export function isWorkOf(sql: Connection, agent: string, conversationId: string): Fragment {
  return sql`runs.id in (
    select id from swarmlord.runs where conversation_id = ${conversationId}
    union all select job.id from swarmlord.runs job where job.agent = ${agent} and job.finished_at is null
      and (select directive->'job'->>'conversationId' from swarmlord.events where id = job.event_id) = ${conversationId})`;
}
