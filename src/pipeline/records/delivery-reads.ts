// What the stages need to know about the outbox.

import type { Fragment, Sql } from "postgres";
import type { Channel } from "../../agent/cause.js";
import { type Connection, fromNow, type Query, type Write } from "../../platform/db/index.js";
import type { RecentSend } from "../../plugin/index.js";
import type { Delivery } from "./deliveries.js";

/** An unfinished delivery, with what decides whether it may go now. */
export interface OpenDelivery extends Delivery {
  dueInMs: number;
  /** Null while nothing has gone wrong with it. */
  troubledForMs: number | null;
  expired: boolean;
  muted: boolean;
  /** Its run is a test. Null if it has no run. */
  held: boolean | null;
  /** Its run queued it before hearing that it was cancelled. How the run ended is still reported. */
  isOvertaken: boolean;
}

function openIn(sql: Sql, lane: string): Fragment {
  return sql`
    select *, expires_at < now() as expired,
      case when unwanted and status = 'pending' and receipt is null then 0 else extract(epoch from due_at - now())::float8 * 1000 end as due_in_ms,
      extract(epoch from now() - troubled_at)::float8 * 1000 as troubled_for_ms,
      exists (select from swarmlord.mutes where lane = ${lane}) as muted,
      (select holds_sends from swarmlord.runs where runs.id = run_id) as held,
      exists (select from swarmlord.runs where runs.id = run_id and cancel_requested and runs.status <> 'cancelled'
        and purpose <> 'report' and source <> 'failed' and not is_retried) as is_overtaken
    from swarmlord.deliveries where lane = ${lane} and finished_at is null`;
}

/** A lane's oldest unfinished delivery, and the one after it. */
export function nextDeliveries(sql: Sql, lane: string): Query<OpenDelivery> {
  return sql<OpenDelivery[]>`${openIn(sql, lane)} order by seq limit 2`;
}

/**
 * For a lane whose oldest delivery waits and may be passed: the oldest from a conversation that has no such delivery.
 * If there is none, it gives the one that waits and is due first. An agent's alerts count as one conversation, so that
 * a recovery never arrives before its alert.
 */
export function nextToPass(sql: Sql, lane: string): Query<OpenDelivery> {
  const conversation = sql`coalesce(
    case when purpose = 'alert' then agent end, (select conversation_id from swarmlord.runs where runs.id = run_id), group_id)`;
  const isWaiting = sql`may_be_passed and due_at > now() and not (unwanted and status = 'pending')`;
  return sql<OpenDelivery[]>`
    with passing as (
      ${openIn(sql, lane)} and ${conversation} not in (
        select ${conversation} from swarmlord.deliveries where lane = ${lane} and finished_at is null and ${isWaiting})
      order by seq limit 1)
    select * from passing union all
    (${openIn(sql, lane)} and ${isWaiting} and not exists (select from passing) order by due_at limit 1)`;
}

export async function findDelivery(sql: Sql, id: string): Promise<Delivery | undefined> {
  return (await sql<Delivery[]>`select * from swarmlord.deliveries where id = ${id}`)[0];
}

type DeliveryOutcome = Pick<Delivery, "status" | "receipt" | "error" | "finishedAt">;

/** In the order in which they were queued. */
export function deliveryOutcomes(sql: Sql, ids: string[]): Query<DeliveryOutcome> {
  return sql<DeliveryOutcome[]>`
    select status, receipt, error, finished_at from swarmlord.deliveries where id = any(${ids}::text[]) order by seq`;
}

/** Those of the provider's ids that a delivery in this lane has as its receipt. */
export async function knownReceiptIds(sql: Sql, lane: string, ids: string[]): Promise<string[]> {
  const rows = await sql<{ id: string }[]>`
    select receipt->>'id' as id from swarmlord.deliveries where lane = ${lane} and receipt->>'id' = any(${ids}::text[])`;
  return rows.map(({ id }) => id);
}

export async function wasAttemptedWithin(sql: Sql, lane: string, ms: number): Promise<boolean> {
  return (
    (
      await sql`select from swarmlord.deliveries where lane = ${lane} and first_attempt_at > ${fromNow(sql, -ms)} limit 1`
    ).count > 0
  );
}

/** The last thing that was queued in the lane, of those that have arrived or still may. */
export async function latestIn(
  sql: Sql,
  lane: string,
): Promise<Pick<Delivery, "source" | "purpose"> | undefined> {
  const [latest] = await sql<Pick<Delivery, "source" | "purpose">[]>`
    select source, purpose from swarmlord.deliveries where lane = ${lane} and status not in ('failed', 'withdrawn')
    order by seq desc limit 1`;
  return latest;
}

const MOST_RECENT_SENDS = 200;

/** Those that were tried and have not failed, newest first. Without a lane, all of a provider's connection. */
export function recentSends(
  sql: Sql,
  { provider, connection }: Channel,
  lane: string | undefined,
  ms: number,
): Query<RecentSend> {
  const there = lane
    ? sql`lane = ${lane}`
    : sql`provider = ${provider} and connection is not distinct from ${connection ?? null}`;
  return sql<RecentSend[]>`
    select id as delivery_id, payload, receipt from swarmlord.deliveries
    where ${there} and created_at > ${fromNow(sql, -ms)} and status in ('sending', 'sent', 'unknown') and payload is not null
    order by created_at desc limit ${MOST_RECENT_SENDS}`;
}

/** Whether something from this source has been queued in the lane since the run was. */
export async function wasQueuedSince(
  sql: Sql,
  lane: string,
  source: string,
  runId: string,
): Promise<boolean> {
  const found = await sql`
    select from swarmlord.deliveries where lane = ${lane} and source = ${source}
      and created_at >= (select created_at from swarmlord.runs where id = ${runId}) limit 1`;
  return found.count > 0;
}

/** The lanes that have unfinished deliveries, for `wakeLanes`. */
export function lanesWithOpenDeliveries(sql: Connection): Write {
  return sql`select distinct 'destination' as kind, lane as key from swarmlord.deliveries where finished_at is null`;
}

/** The delivery in this lane that the provider knows by this id. */
export async function deliveryKnownAs(sql: Sql, lane: string, id: string): Promise<Delivery | undefined> {
  const [found] = await sql<Delivery[]>`
    select * from swarmlord.deliveries where lane = ${lane} and receipt->>'id' = ${id} order by seq desc limit 1`;
  return found;
}
