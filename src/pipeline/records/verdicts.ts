// What is to be done about each member of an incident, so that every person gets their answer and nobody gets it twice.

import type { Fragment, Sql } from "postgres";
import type { LeftOutReason } from "../../api-types/incidents.js";
import type { Reach } from "../../platform/access/levels.js";
import type { Query } from "../../platform/db/index.js";
import type { ReplyTo } from "../../plugin/index.js";
import { SCHEDULE, SUMMARY_LENGTH } from "./events.js";
import { hasEveryAnswerFailed, isInLine } from "./run-reads.js";
import { ATTACHED_STEP } from "./steps.js";
import { troubledRows } from "./troubles.js";

export type Verdict = "resend" | "rerun" | "hurry" | LeftOutReason;

export interface Member {
  id: string;
  type: "run" | "delivery";
  verdict: Verdict;
  agent: string;
  runId: string | null;
  eventId: string | null;
  /** For a run, these describe its event. */
  provider: string;
  connection: string | null;
  replyTo: ReplyTo | null;
  /** A delivery's destination and text, or the sender and the summary of a run's event. */
  who: string;
  text: string;
}

const TEXT_READ = 2000;

/** The deliveries, as `other`, of the run `runs`, of the runs that it took over from, and of its reruns. */
function deliveriesOfLine(sql: Sql): Fragment {
  return sql`
    from swarmlord.runs line join swarmlord.deliveries other on other.run_id = line.id
    where ${isInLine(sql, "line", sql`coalesce(runs.first_run_id, runs.id)`)}`;
}

function isAlive(sql: Sql): Fragment {
  return sql`other.status in ('pending', 'sending', 'sent', 'unknown')`;
}

function isRetriedAndAlive(sql: Sql): Fragment {
  return sql`other.is_retried and ${isAlive(sql)}`;
}

/** The model has seen no failure between the calls of one turn, so none of those is another try at the same thing. */
function isOfOtherTurn(sql: Sql): Fragment {
  return sql`other.lane = deliveries.lane and other.group_id <> deliveries.group_id and coalesce(other.raised_by <> deliveries.raised_by, true)`;
}

/**
 * A model whose reply fails tries other words, and then gives its final text. These are rivals: all say the same to the
 * same person. This finds a rival of `deliveries` that has been sent again.
 */
function retriedRival(sql: Sql): Fragment {
  return sql`
    select other.id, other.finished_at ${deliveriesOfLine(sql)} and ${isOfOtherTurn(sql)}
      and ${isRetriedAndAlive(sql)} and (deliveries.purpose, other.purpose) in (('reply', 'reply'), ('reply', 'answer'), ('answer', 'reply'))
    limit 1`;
}

/**
 * Whether a later send takes the place of this tool's send. It counts until it is given up, or if it was dropped.
 * Several messages of one turn, such as three invoices, are not replaced by fewer.
 */
function isReplaced(sql: Sql): Fragment {
  const later = sql`${deliveriesOfLine(sql)} and ${isOfOtherTurn(sql)} and other.seq > deliveries.seq
    and (${isAlive(sql)} or (other.cause is not null and other.payload is not null) or (other.unwanted and other.version = 0))`;
  const ofSameTurn = sql`${deliveriesOfLine(sql)} and other.lane = deliveries.lane and other.raised_by = deliveries.raised_by
    and other.purpose = 'message' and other.status <> 'sent'`;
  return sql`(
    exists (select ${later} and (other.source, other.text) = (deliveries.source, deliveries.text))
    or (deliveries.purpose <> 'action' and exists (select ${later} and other.purpose in ('answer', 'reply')))
    or (deliveries.purpose <> 'action' and (select count(distinct other.group_id) ${later} and other.purpose = 'message')
      >= greatest(1, (select count(distinct other.group_id) ${ofSameTurn}))))`;
}

/** Old news of an alert must not arrive after newer, or it would read as the present state. */
function hasNewerAlert(sql: Sql): Fragment {
  return sql`purpose = 'alert' and exists (
    select from swarmlord.deliveries other where other.lane = deliveries.lane and other.seq > deliveries.seq and other.run_id <> deliveries.run_id
      and (other.purpose, other.agent, other.raised_by) = ('alert', deliveries.agent, deliveries.raised_by) and ${isAlive(sql)})`;
}

/** The branches of a verdict for a run that can have no rerun now. */
function unlessRerunnable(sql: Sql): Fragment {
  return sql`
    when exists (select from swarmlord.runs rerun where rerun.rerun_of = runs.id) then 'under_way'
    when not exists (select from swarmlord.agents where name = runs.agent) then 'agent_removed'`;
}

/** An answer that never became a request cannot be sent again. If its event has had nothing else, a rerun plans it anew. */
function verdictOnUnplanned(sql: Sql): Fragment {
  const isOvertaken = hasLaterTick(sql, sql`later.status <> 'cancelled'`);
  return sql`case
    when purpose <> 'answer' or not ${hasEveryAnswerFailed(sql, "runs")} or exists (${retriedReply(sql)}) then 'not_planned'
    ${unlessRerunnable(sql)}
    when exists (select from swarmlord.events where events.id = runs.event_id and ${isOvertaken}) then 'later_tick'
    when exists (
      select from swarmlord.deliveries other where other.run_id = runs.id and other.cause = deliveries.cause and other.purpose = 'answer'
        and other.seq < deliveries.seq) then 'under_way'
    else 'rerun' end`;
}

function deliveryVerdicts(sql: Sql, condition: Fragment): Fragment {
  const isOfTool = sql`purpose in ('reply', 'message', 'action')`;
  return sql`
    select deliveries.id, 'delivery' as type, deliveries.seq, deliveries.agent, run_id, runs.event_id, provider, connection,
      null::json as reply_to, destination as who, left(text, ${TEXT_READ}) as text, case
        when deliveries.finished_at is null then 'hurry'
        when deliveries.status = 'unknown' then 'unknown'
        when exists (select from swarmlord.mutes where mutes.lane = deliveries.lane) then 'opted_out'
        when exists (select from swarmlord.approvals where run_id = runs.id and status = 'pending' and deliveries.id = any(shown_by)) then 'resend'
        when purpose = 'notice' or unwanted or (${hasNewerAlert(sql)}) then 'stale'
        when payload is null then ${verdictOnUnplanned(sql)}
        when purpose <> 'report' and runs.id is not null and runs.finished_at is null then 'under_way'
        when rival.id is not null then case when rival.finished_at is null then 'under_way' else 'answered' end
        when ${isOfTool} and latest.finished_at is null and latest.id is not null then 'under_way'
        when ${isOfTool} and latest.cause is not null then 'run_failed'
        when ${isOfTool} and (latest.status = 'cancelled' or (latest.status <> 'completed' and purpose = 'reply')) then 'stale'
        when ${isOfTool} and ${isReplaced(sql)} then 'replaced'
        else 'resend'
      end as verdict
    from swarmlord.deliveries left join swarmlord.runs on runs.id = run_id
      left join lateral (${retriedRival(sql)}) rival on true
      left join lateral (
        select id, status, cause, finished_at from swarmlord.runs line
        where ${isOfTool} and ${isInLine(sql, "line", sql`coalesce(runs.first_run_id, runs.id)`)} order by seq desc limit 1) latest on true
    where ${condition}`;
}

function retriedReply(sql: Sql): Fragment {
  return sql`select other.id, other.finished_at ${deliveriesOfLine(sql)} and other.purpose = 'reply' and ${isRetriedAndAlive(sql)} limit 1`;
}

/** Whether a later tick has taken the place of `runs`. A report of last night is of no use beside this morning's. */
function hasLaterTick(sql: Sql, condition: Fragment): Fragment {
  return sql`events.provider = ${SCHEDULE} and exists (
    select from swarmlord.runs later where later.agent = runs.agent and later.seq > runs.seq and later.rerun_of is null and ${condition}
      and (select provider from swarmlord.events where id = later.event_id) = ${SCHEDULE} order by later.seq limit 1)`;
}

/**
 * An apology asks the person to try again. This is whether their next message in the chat did, with the same words and
 * files. Its files are known only once its run has begun.
 */
function wasAskedAgain(sql: Sql, condition: Fragment): Fragment {
  const attachedTo = (runId: Fragment): Fragment =>
    sql`(select value::text from swarmlord.steps where steps.run_id = ${runId} and key = ${ATTACHED_STEP})`;
  return sql`events.reply_to->>'output' is not null and length(events.summary) between 1 and ${SUMMARY_LENGTH - 1} and exists (
    select from (
      select later.id, later.merged_into, later.status, later.finished_at, again.summary, again.received_at
      from swarmlord.runs later join swarmlord.events again on again.id = later.event_id
      where later.conversation_id = runs.conversation_id and later.seq > runs.seq and later.rerun_of is null and again.sender = events.sender
      order by later.seq limit 1) later
    where later.summary = events.summary and later.received_at > runs.finished_at and ${condition}
      and (later.finished_at is null or ${attachedTo(sql`runs.id`)} is not distinct from ${attachedTo(sql`coalesce(later.merged_into, later.id)`)}))`;
}

/** A caller who was waiting has had the error. If it asks again with no key, a rerun beside that would do the work twice. */
function wasCallerTold(sql: Sql): Fragment {
  return sql`not is_keyed and finished_at < runs.created_at + awaited_for_ms * interval '1 ms'`;
}

function runVerdicts(sql: Sql, condition: Fragment): Fragment {
  const counts = sql`later.status <> 'cancelled'`;
  return sql`
    select runs.id, 'run' as type, runs.seq, runs.agent, runs.id as run_id, event_id, provider, connection, reply_to,
      coalesce(sender, '') as who, coalesce(summary, '') as text, case
        when finished_at is null then 'hurry'
        ${unlessRerunnable(sql)}
        when protocol is not null or (${wasCallerTold(sql)}) then 'caller_told'
        when ${hasLaterTick(sql, counts)} then 'later_tick'
        when ${wasAskedAgain(sql, sql`later.finished_at is null`)} then 'under_way'
        when ${wasAskedAgain(sql, counts)} then 'asked_again'
        else coalesce((select case when finished_at is null then 'under_way' else 'answered' end from (${retriedReply(sql)}) reply), 'rerun')
      end as verdict
    from swarmlord.runs join swarmlord.events on events.id = event_id where ${condition}`;
}

/** The members of a cause's incident within `reach`, oldest first. With `ids`, only those, which must be members already. */
export function membersOf(sql: Sql, cause: string, reach: Reach, ids?: string[]): Query<Member> {
  const isMember = (table: string): Fragment =>
    ids
      ? sql`${sql(table)}.id = any(${ids}::text[]) and (${sql(table)}.cause = ${cause} or ${sql(table)}.finished_at is null)`
      : sql`${sql(table)}.id in (select id from (${troubledRows(sql, reach)}) troubled where cause = ${cause})`;
  return sql<
    Member[]
  >`${runVerdicts(sql, isMember("runs"))} union all ${deliveryVerdicts(sql, isMember("deliveries"))} order by seq`;
}

/** The ids of failed deliveries that need nothing more, because something later has reached the same place. */
export function overtakenDeliveries(sql: Sql): Fragment {
  const isOvertaken = sql`deliveries.cause is not null and deliveries.finished_at is not null and (
    (purpose <> 'answer' and exists (select from swarmlord.deliveries later where later.lane = deliveries.lane and later.seq > deliveries.seq and later.status = 'sent'))
    or exists (select from swarmlord.deliveries other where other.run_id = deliveries.run_id and other.is_retried and other.status = 'sent'))`;
  return sql`select id from (${deliveryVerdicts(sql, isOvertaken)}) judged where verdict in ('stale', 'replaced', 'answered')`;
}

/** The ids of failed runs that need nothing more, because a later run or a reply that was sent again has done their work. */
export function overtakenRuns(sql: Sql): Fragment {
  const completed = sql`later.status = 'completed'`;
  return sql`
    select runs.id from swarmlord.runs join swarmlord.events on events.id = event_id
    where cause is not null and finished_at is not null and ((${hasLaterTick(sql, completed)}) or (${wasAskedAgain(sql, completed)})
      or exists (select from (${retriedReply(sql)}) reply where finished_at is not null))`;
}

/** The delivery or run that answers in place of a failed delivery, if sending that too would answer the person twice. */
export async function rivalOf(sql: Sql, deliveryId: string): Promise<string | undefined> {
  const [found] = await sql<{ id: string | null }[]>`
    select coalesce((select id from (${retriedRival(sql)}) rival),
      case when purpose = 'reply' and runs.finished_at is null then runs.id end,
      (select other.id ${deliveriesOfLine(sql)} and line.rerun_of is not null and ${isOfOtherTurn(sql)} and other.seq > deliveries.seq
        and deliveries.purpose = 'reply' and other.purpose in ('reply', 'answer') and ${isAlive(sql)} limit 1),
      (select id from swarmlord.runs rerun where rerun.rerun_of = runs.id and purpose in ('reply', 'answer'))) as id
    from swarmlord.deliveries join swarmlord.runs on runs.id = run_id where deliveries.id = ${deliveryId}`;
  return found?.id ?? undefined;
}

/** A reply of a failed run that has been sent again, and so has answered the person in place of a rerun. */
export async function retriedReplyOf(sql: Sql, runId: string): Promise<string | undefined> {
  const [reply] = await sql<{ id: string }[]>`
    select reply.id from swarmlord.runs cross join lateral (${retriedReply(sql)}) reply where runs.id = ${runId}`;
  return reply?.id;
}

/** What failed before causes were recorded, and so is in no incident. It gives the latest of these agents'. */
export function failedBeforeUpgrade(
  sql: Sql,
  type: Member["type"],
  agents: string[],
  limit: number,
): Query<Member> {
  const isOld = (table: string, statuses: Fragment): Fragment =>
    sql`${sql(table)}.status in (${statuses}) and ${sql(table)}.troubled_at is null and ${sql(table)}.agent = any(${agents}::text[])`;
  const old =
    type === "run"
      ? runVerdicts(sql, isOld("runs", sql`'failed', 'timed_out'`))
      : deliveryVerdicts(sql, isOld("deliveries", sql`'failed', 'unknown', 'undelivered'`));
  return sql<Member[]>`
    select id, type, agent, run_id, event_id, provider, connection, reply_to, who, text, 'before_upgrade' as verdict
    from (${old}) old order by seq desc limit ${limit}`;
}
