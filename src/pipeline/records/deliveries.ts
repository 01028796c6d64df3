// The outbox, and every write to it. delivery-states.ts says which changes of status there are.

import { sql as ddl } from "drizzle-orm";
import { boolean, index, integer, json, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import { indexOfFiles } from "../../platform/db/blobs.js";
import { moment, now, sequence, swarmlord } from "../../platform/db/columns.js";
import { type Connection, fromNow, toJson, type Write } from "../../platform/db/index.js";
import type { StoredFile } from "../../platform/db/stored-file.js";
import { wakeLanes } from "../../platform/queue/jobs.js";
import type { DeliveryReport, Receipt, Variables } from "../../plugin/index.js";
import { DELIVERY_STATUSES, deliveryStates } from "./delivery-states.js";
import { causeOfDelivery } from "./trouble-causes.js";

export interface DeliveryLogEntry {
  at: string;
  note: string;
}

/** An output's config. Values that need secrets stay templates until the moment of sending. */
export interface DeferredConfig {
  rendered: Record<string, unknown>;
  templates: Record<string, unknown>;
  variables: Variables;
  steeredByEvent: string[];
  /** The name in the vault of further values, which are a caller's credentials. */
  vaulted?: string;
}

export interface RetryPolicy {
  maxAttempts: number;
  initialDelay: number;
  maxDelay: number;
}

/**
 * What a delivery is for, which decides whether it is worth sending late.
 * - `answer`: a run's final text. `alert`: news of an alert.
 * - From a tool: a `reply` to the triggering conversation, a `message` elsewhere, an `action` such as a label or a
 *   file, or a `signal` such as a reaction.
 * - `notice`: the gateway's own words about the moment, such as an apology.
 * - `report`: tells a program about a run.
 */
const PURPOSES = ["answer", "alert", "reply", "message", "action", "signal", "notice", "report"] as const;
export type Purpose = (typeof PURPOSES)[number];

export const deliveries = swarmlord.table(
  "deliveries",
  {
    id: text().primaryKey(),
    seq: sequence(),
    /** Null when no run sent it, as with the notice to someone whose event a rate limit refused. */
    runId: text(),
    agent: text().notNull(),
    /** The parts of one long message share a group. */
    groupId: text().notNull(),
    /** The tool or output that made it. */
    source: text().notNull(),
    /** Null if it had ended before this was recorded. */
    purpose: text({ enum: PURPOSES }),
    /** The model turn that called its tool, or the key of its alert. It says which later sends can take its place. */
    raisedBy: text(),
    provider: text().notNull(),
    connection: text(),
    destination: text().notNull(),
    /** Provider, connection and destination together: the key of the lease that keeps the order. */
    lane: text().notNull(),
    text: text().notNull(),
    /** Null when an output could not even be turned into a request. */
    payload: json(),
    files: json().$type<StoredFile[]>().notNull().default([]),
    config: json().$type<DeferredConfig>(),
    staged: json(),
    /** Counts the revisions of a streamed message. */
    version: integer().notNull().default(0),
    /** It is not to be sent after all. A streamed message that is on show already is to be removed. */
    unwanted: boolean().notNull().default(false),
    retry: json().$type<RetryPolicy>(),
    /** The message's id and any failure, from the delivery reports that the provider sends after accepting it. */
    reportedId: text(),
    reportedFailure: text(),
    /** On the provider's clock, if its reports are dated. */
    reportedAt: moment(),
    /** The provider has said that it arrived or failed, so it is asked no more. */
    isReportFinal: boolean().notNull().default(false),
    /** The conversation whose run waits for the outcome. */
    awaitedBy: text(),
    status: text({ enum: DELIVERY_STATUSES }).notNull().default("pending"),
    attempts: integer().notNull().default(0),
    dueAt: now(),
    expiresAt: moment().notNull(),
    receipt: json().$type<Receipt>(),
    error: text(),
    /** Why it has failed or is held up. Null once it has gone through, or nothing is left to do about it. */
    cause: text(),
    /** When its present trouble began. */
    troubledAt: moment(),
    /** The fault may lie in this payload, so other conversations' deliveries need not wait for it. */
    mayBePassed: boolean().notNull().default(false),
    /** The operator has had it sent again. */
    isRetried: boolean().notNull().default(false),
    log: json().$type<DeliveryLogEntry[]>().notNull().default([]),
    createdAt: now(),
    firstAttemptAt: moment(),
    finishedAt: moment(),
  },
  (table) => [
    index().on(table.seq),
    index().on(table.runId),
    index().on(table.lane, table.seq),
    index().using("brin", table.createdAt),
    index("deliveries_failed").on(table.seq).where(ddl`status in ('failed', 'unknown', 'undelivered')`),
    index("deliveries_open").on(table.lane, table.seq).where(ddl`finished_at is null`),
    index("deliveries_passed").on(table.lane).where(ddl`may_be_passed and finished_at is null`),
    index("deliveries_troubled").on(table.cause).where(ddl`cause is not null`),
    indexOfFiles("deliveries", "files"),
  ],
);

export type Delivery = typeof deliveries.$inferSelect;

type NewDelivery = Pick<
  Delivery,
  | "id"
  | "runId"
  | "agent"
  | "groupId"
  | "source"
  | "purpose"
  | "provider"
  | "connection"
  | "destination"
  | "lane"
  | "text"
  | "payload"
  | "files"
  | "awaitedBy"
> & { raisedBy?: string; config?: DeferredConfig; retry?: RetryPolicy; fault?: string };

const LOG_ENTRIES_KEPT = 30;

/** What an attempt adds to a delivery's log. */
interface Entry {
  note: string;
  at: Date;
}

function logWith({ log }: Delivery, { note, at }: Entry): string | null {
  return toJson([...log, { at: at.toISOString(), note }].slice(-LOG_ENTRIES_KEPT));
}

/** Queues a delivery, to be retried for up to `retryForMs`. One with a `fault` is stored as failed and never sent. */
export function insertDelivery(sql: Connection, row: NewDelivery, retryForMs: number): Write {
  const cause = row.fault
    ? causeOfDelivery(row, row.payload === undefined ? "not_planned" : "held_back")
    : null;
  return sql`
    insert into swarmlord.deliveries (id, run_id, agent, group_id, source, purpose, raised_by, provider, connection, destination,
      lane, text, payload, files, config, retry, awaited_by, status, error, expires_at, finished_at, cause, troubled_at)
    values (${row.id}, ${row.runId}, ${row.agent}, ${row.groupId}, ${row.source}, ${row.purpose}, ${row.raisedBy ?? null},
      ${row.provider}, ${row.connection}, ${row.destination}, ${row.lane}, ${row.text}, ${toJson(row.payload)}, ${toJson(row.files)},
      ${toJson(row.config)}, ${toJson(row.retry)}, ${row.awaitedBy}, ${row.fault ? "failed" : "pending"}, ${row.fault ?? null},
      ${fromNow(sql, retryForMs)}, case when ${Boolean(row.fault)} then now() end, ${cause},
      case when ${Boolean(row.fault)} then now() end)`;
}

/** Nobody asks the provider about the request until `settlingMs` have passed. */
export function markSending(sql: Sql, id: string, staged: unknown, settlingMs: number): Write {
  return sql`
    update swarmlord.deliveries set status = ${deliveryStates.statusAfter(sql, "attempt")}, attempts = attempts + 1,
      staged = ${toJson(staged)}, first_attempt_at = coalesce(first_attempt_at, now()), due_at = ${fromNow(sql, settlingMs)}
    where id = ${id}`;
}

interface Postponement extends Entry {
  next: "pending" | "sending";
  /** Its receipt is dropped, so that it is posted anew and not edited. */
  startOver?: boolean;
  /** Unset when this step went well. */
  errorClass?: string;
  mayBePassed?: boolean;
}

/** A delivery keeps the first cause of its trouble, so that a provider that fails in several ways is one incident. */
export function postponeDelivery(
  sql: Sql,
  delivery: Delivery,
  { next, note, at, startOver = false, errorClass, mayBePassed = false }: Postponement,
  delayMs: number,
): Write {
  const isUncertain = next === "sending";
  const isNewTrouble = errorClass !== undefined && !(delivery.cause && delivery.troubledAt);
  // An uncertain request is never asked about sooner than its own deadline allows.
  return sql`
    update swarmlord.deliveries set status = ${deliveryStates.statusAfter(sql, isUncertain ? "askLater" : "tryLater")},
      error = ${note}, log = ${logWith(delivery, { note, at })}, receipt = case when ${!startOver} then receipt end,
      may_be_passed = ${mayBePassed},
      ${isNewTrouble ? sql`cause = ${causeOfDelivery(delivery, errorClass)}, troubled_at = now(),` : sql``}
      due_at = greatest(case when ${isUncertain} then due_at end, ${fromNow(sql, delayMs)})
    where id = ${delivery.id}`;
}

const ENDING_MOVES = {
  sent: "confirm",
  failed: "fail",
  unknown: "stopAsking",
  withdrawn: "withdraw",
  held: "hold",
} as const;

interface Ending extends Entry {
  next: keyof typeof ENDING_MOVES;
  receipt?: Receipt;
  errorClass?: string;
}

/** Ends a delivery, unless it is a streamed message whose text has changed since `version`, which stays open for the edit. */
export function endDelivery(
  sql: Sql,
  delivery: Delivery,
  { next, note, at, receipt, errorClass = next }: Ending,
  version: number,
): Write {
  const isFault = next === "failed" || next === "unknown";
  // A report that came before the response may be about an earlier attempt.
  const isReported = sql`coalesce(reported_id = ${receipt?.id ?? null}, true)`;
  const failure = sql`case when ${isReported} then reported_failure end`;
  return sql`
    update swarmlord.deliveries set receipt = ${toJson(receipt)}, log = ${logWith(delivery, { note, at })}, due_at = now(),
      status = case
        when version <> ${version} then ${deliveryStates.statusAfter(sql, next === "unknown" ? "askLater" : "tryLater")}
        when ${failure} is not null then ${deliveryStates.statusAfter(sql, "applyEarlyReport")}
        else ${deliveryStates.statusAfter(sql, ENDING_MOVES[next])} end,
      finished_at = case when version = ${version} then now() end,
      reported_failure = ${failure}, is_report_final = is_report_final and ${isReported},
      error = coalesce(${failure}, ${isFault ? note : null}),
      cause = case when ${failure} is not null then ${causeOfDelivery(delivery, "undelivered")}
        else ${isFault ? causeOfDelivery(delivery, errorClass) : null} end,
      troubled_at = case when ${failure} is not null or ${isFault} then coalesce(troubled_at, now()) end
    where id = ${delivery.id}`;
}

export function failLaterParts(sql: Sql, delivery: Delivery, errorClass = "failed"): Write {
  const { id, lane, groupId } = delivery;
  return sql`
    update swarmlord.deliveries set status = ${deliveryStates.statusAfter(sql, "fail")}, finished_at = now(),
      error = ${`An earlier part, ${id}, failed.`}, cause = ${causeOfDelivery(delivery, errorClass)}, troubled_at = now()
    where lane = ${lane} and group_id = ${groupId} and id <> ${id} and finished_at is null`;
}

/** Gives a streamed message new content, or with none marks it for removal, and wakes its lane. */
export function reviseDelivery(
  sql: Sql,
  id: string,
  next: (Pick<Delivery, "payload" | "text" | "source" | "purpose"> & { config?: DeferredConfig }) | undefined,
): Write {
  return wakeLanes(
    sql,
    sql`
    update swarmlord.deliveries set version = version + 1, unwanted = ${!next},
      payload = coalesce(${toJson(next?.payload)}, payload), text = coalesce(${next?.text ?? null}, text),
      source = coalesce(${next?.source ?? null}, source), purpose = coalesce(${next?.purpose ?? null}, purpose),
      config = coalesce(${toJson(next?.config)}, config),
      status = ${deliveryStates.statusAfter(sql, "revise", "reviseUncertain")}, finished_at = null,
      due_at = case when finished_at is null then due_at else now() end
    where id = ${id} returning 'destination' as kind, lane as key`,
  );
}

function reopen(sql: Connection, condition: Fragment, retryForMs: number): Write {
  return wakeLanes(
    sql,
    sql`
    update swarmlord.deliveries set status = ${deliveryStates.statusAfter(sql, "retry")}, finished_at = null, error = null,
      awaited_by = null, receipt = null, reported_id = null, reported_failure = null, reported_at = null,
      is_report_final = false, first_attempt_at = null,
      due_at = now(), expires_at = ${fromNow(sql, retryForMs)}, is_retried = true, troubled_at = null,
      unwanted = unwanted and version > 0
    where ${deliveryStates.canMake(sql, "retry")} and (${condition}) returning 'destination' as kind, lane as key`,
  );
}

/** Opens the delivery and the failed parts of its message again, and wakes their lane. */
export function reopenDelivery(sql: Sql, { id, lane, groupId }: Delivery, retryForMs: number): Write {
  return reopen(
    sql,
    sql`lane = ${lane} and group_id = ${groupId} and (status = 'failed' or id = ${id})`,
    retryForMs,
  );
}

/** One that has turned `unknown` since it was chosen is left alone. */
export function reopenDeliveries(sql: Connection, ids: string[], retryForMs: number): Write {
  return reopen(sql, sql`id = any(${ids}::text[]) and status <> 'unknown'`, retryForMs);
}

/** Ends their backoff. One that is `sending` still gets `settlingMs`, since its request may be on its way. */
export function hurryDeliveries(sql: Connection, ids: string[], settlingMs: number): Write {
  return wakeLanes(
    sql,
    sql`
    update swarmlord.deliveries set due_at = case when status = 'pending' then now() else least(due_at, ${fromNow(sql, settlingMs)}) end
    where id = any(${ids}::text[]) and finished_at is null returning 'destination' as kind, lane as key`,
  );
}

/** Takes those that have ended out of their incident. */
export function settleDeliveries(sql: Connection, condition: Fragment): Write {
  return sql`
    update swarmlord.deliveries set cause = null
    where cause is not null and (finished_at is not null or troubled_at is null) and (${condition})`;
}

export function dropFailedDeliveries(sql: Connection, condition: Fragment): Write {
  return sql`
    update swarmlord.deliveries set cause = null, unwanted = true where ${deliveryStates.canMake(sql, "retry")} and (${condition})`;
}

/**
 * Withdraws the unfinished deliveries that meet the condition, and wakes their lanes. One that may have left already is
 * only marked, and its worker withdraws it unless the provider turns out to have it.
 */
export function withdrawDeliveries(sql: Connection, condition: Fragment): Write {
  const hasNotLeft = sql`status = 'pending' and receipt is null`;
  return wakeLanes(
    sql,
    sql`
    update swarmlord.deliveries set unwanted = true,
      status = case when ${hasNotLeft} then ${deliveryStates.statusAfter(sql, "withdraw")} else status end,
      finished_at = case when ${hasNotLeft} then now() end, cause = case when not (${hasNotLeft}) then cause end,
      error = case when not (${hasNotLeft}) then error end
    where finished_at is null and (${condition}) returning 'destination' as kind, lane as key`,
  );
}

function moveFor({
  failure,
  isFinal,
  isDoubtful,
}: DeliveryReport): Parameters<typeof deliveryStates.canMake>[1] {
  if (failure) return isDoubtful ? "reportDoubt" : "reportFailure";
  return isFinal ? "reportArrival" : "reportProgress";
}

/** Stores a provider's report. If the delivery is still open, `endDelivery` applies the report later. */
export function recordReport(sql: Sql, delivery: Delivery, report: DeliveryReport): Write {
  const { id, at = null, failure = null, isDoubtful = false } = report;
  const move = moveFor(report);
  const moves = deliveryStates.canMake(sql, move);
  const isFinal = move === "reportFailure" || move === "reportArrival";
  const cause =
    failure && causeOfDelivery(delivery, isDoubtful ? "unknown" : (report.errorClass ?? "undelivered"));
  // An operator may have closed the incident of a failure, which a second copy of its report must not open again.
  const isNewState = sql`status <> ${failure ? (isDoubtful ? "unknown" : "undelivered") : "sent"}`;
  return sql`
    update swarmlord.deliveries set reported_id = ${id}, reported_at = coalesce(${at}, reported_at), is_report_final = ${isFinal},
      reported_failure = ${isFinal ? failure : null},
      status = case when ${moves} then ${deliveryStates.statusAfter(sql, move)} else status end,
      error = case when ${moves} then ${failure} else error end,
      cause = case when ${moves} and ${isNewState} then ${cause} else cause end,
      troubled_at = case when ${moves} and ${failure !== null} then coalesce(troubled_at, now()) else troubled_at end
    where id = ${delivery.id} and coalesce(receipt->>'id', ${id}) = ${id} and coalesce(${at} >= reported_at, true)
      and (${isFinal} or reported_id is distinct from ${id} or not (is_report_final or reported_failure is not null))`;
}

export function deleteDeliveries(sql: Connection, ids: Fragment): Write {
  return sql`delete from swarmlord.deliveries where id in (${ids})`;
}
