// The outbox, and every write to it. delivery-states.ts says which changes of status there are.

import { sql as ddl } from "drizzle-orm";
import { boolean, index, integer, json, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import { moment, now, sequence, swarmlord } from "../../platform/db/columns.js";
import { type Connection, fromNow, toJson, type Write } from "../../platform/db/index.js";
import type { StoredFile } from "../../platform/db/stored-file.js";
import { wakeLanes } from "../../platform/queue/jobs.js";
import type { Receipt, Variables } from "../../plugin/index.js";
import { DELIVERY_STATUSES, deliveryStates } from "./delivery-states.js";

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
    /** A streamed message that turned out not to be the answer, and is to be removed. */
    unwanted: boolean().notNull().default(false),
    retry: json().$type<RetryPolicy>(),
    /** The message's id and any failure, from the delivery reports that the provider sends after accepting it. */
    reportedId: text(),
    reportedFailure: text(),
    /** The conversation whose run waits for the outcome. */
    awaitedBy: text(),
    status: text({ enum: DELIVERY_STATUSES }).notNull().default("pending"),
    attempts: integer().notNull().default(0),
    dueAt: now(),
    expiresAt: moment().notNull(),
    receipt: json().$type<Receipt>(),
    error: text(),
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
  | "provider"
  | "connection"
  | "destination"
  | "lane"
  | "text"
  | "payload"
  | "files"
  | "awaitedBy"
> & { config?: DeferredConfig; retry?: RetryPolicy; fault?: string };

const LOG_ENTRIES_KEPT = 30;

function logWith({ log }: Delivery, note: string): string | null {
  return toJson([...log, { at: new Date().toISOString(), note }].slice(-LOG_ENTRIES_KEPT));
}

/** Queues a delivery, to be retried for up to `retryForMs`. One with a `fault` is stored as failed and never sent. */
export function insertDelivery(sql: Connection, row: NewDelivery, retryForMs: number): Write {
  return sql`
    insert into swarmlord.deliveries (id, run_id, agent, group_id, source, provider, connection, destination, lane,
      text, payload, files, config, retry, awaited_by, status, error, expires_at, finished_at)
    values (${row.id}, ${row.runId}, ${row.agent}, ${row.groupId}, ${row.source}, ${row.provider}, ${row.connection},
      ${row.destination}, ${row.lane}, ${row.text}, ${toJson(row.payload)}, ${toJson(row.files)},
      ${toJson(row.config)}, ${toJson(row.retry)}, ${row.awaitedBy}, ${row.fault ? "failed" : "pending"}, ${row.fault ?? null},
      ${fromNow(sql, retryForMs)}, case when ${Boolean(row.fault)} then now() end)`;
}

/** Nobody asks the provider about the request until `settlingMs` have passed. */
export function markSending(sql: Sql, id: string, staged: unknown, settlingMs: number): Write {
  return sql`
    update swarmlord.deliveries set status = ${deliveryStates.statusAfter(sql, "attempt")}, attempts = attempts + 1,
      staged = ${toJson(staged)}, first_attempt_at = coalesce(first_attempt_at, now()), due_at = ${fromNow(sql, settlingMs)}
    where id = ${id}`;
}

/** With `startOver` its receipt is dropped, so that it is posted anew and not edited. */
export function postponeDelivery(
  sql: Sql,
  delivery: Delivery,
  { next, note, startOver = false }: { next: "pending" | "sending"; note: string; startOver?: boolean },
  delayMs: number,
): Write {
  const isUncertain = next === "sending";
  // An uncertain request is never asked about sooner than its own deadline allows.
  return sql`
    update swarmlord.deliveries set status = ${deliveryStates.statusAfter(sql, isUncertain ? "askLater" : "tryLater")},
      error = ${note}, log = ${logWith(delivery, note)}, receipt = case when ${!startOver} then receipt end,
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

/** Ends a delivery, unless it is a streamed message whose text has changed since `version`, which stays open for the edit. */
export function endDelivery(
  sql: Sql,
  delivery: Delivery,
  { next, note, receipt }: { next: keyof typeof ENDING_MOVES; note: string; receipt?: Receipt },
  version: number,
): Write {
  const isFault = next === "failed" || next === "unknown";
  return sql`
    update swarmlord.deliveries set receipt = ${toJson(receipt)}, log = ${logWith(delivery, note)}, due_at = now(),
      status = case
        when version <> ${version} then ${deliveryStates.statusAfter(sql, next === "unknown" ? "askLater" : "tryLater")}
        when reported_failure is not null then ${deliveryStates.statusAfter(sql, "applyEarlyReport")}
        else ${deliveryStates.statusAfter(sql, ENDING_MOVES[next])} end,
      finished_at = case when version = ${version} then now() end,
      error = coalesce(reported_failure, ${isFault ? note : null})
    where id = ${delivery.id}`;
}

export function failLaterParts(sql: Sql, { id, lane, groupId }: Delivery): Write {
  return sql`
    update swarmlord.deliveries set status = ${deliveryStates.statusAfter(sql, "fail")}, finished_at = now(),
      error = ${`An earlier part, ${id}, failed.`}
    where lane = ${lane} and group_id = ${groupId} and id <> ${id} and finished_at is null`;
}

/** Gives a streamed message new content, or with none marks it for removal, and wakes its lane. */
export function reviseDelivery(
  sql: Sql,
  id: string,
  next: (Pick<Delivery, "payload" | "text" | "source"> & { config?: DeferredConfig }) | undefined,
): Write {
  return wakeLanes(
    sql,
    sql`
    update swarmlord.deliveries set version = version + 1, unwanted = ${!next},
      payload = coalesce(${toJson(next?.payload)}, payload), text = coalesce(${next?.text ?? null}, text),
      source = coalesce(${next?.source ?? null}, source), config = coalesce(${toJson(next?.config)}, config),
      status = ${deliveryStates.statusAfter(sql, "revise", "reviseUncertain")}, finished_at = null,
      due_at = case when finished_at is null then due_at else now() end
    where id = ${id} returning 'destination' as kind, lane as key`,
  );
}

/** Opens the delivery and the failed parts of its message again, and wakes their lane. */
export function reopenDelivery(sql: Sql, { id, lane, groupId }: Delivery, retryForMs: number): Write {
  return wakeLanes(
    sql,
    sql`
    update swarmlord.deliveries set status = ${deliveryStates.statusAfter(sql, "retry")}, finished_at = null, error = null,
      awaited_by = null, receipt = null, reported_id = null, reported_failure = null, first_attempt_at = null,
      due_at = now(), expires_at = ${fromNow(sql, retryForMs)}
    where lane = ${lane} and group_id = ${groupId} and ${deliveryStates.canMake(sql, "retry")} and (status = 'failed' or id = ${id})
    returning 'destination' as kind, lane as key`,
  );
}

/** Stores a provider's report on a delivery. If the delivery is still open, `endDelivery` applies the report later. */
export function recordReport(sql: Sql, id: string, report: { id: string; failure?: string }): Write {
  const move = report.failure ? "reportFailure" : "reportArrival";
  return sql`
    update swarmlord.deliveries set reported_id = ${report.id}, reported_failure = coalesce(reported_failure, ${report.failure ?? null}),
      status = case when ${deliveryStates.canMake(sql, move)} then ${deliveryStates.statusAfter(sql, move)} else status end,
      error = case when ${deliveryStates.canMake(sql, move)} then ${report.failure ?? null} else error end
    where id = ${id}`;
}

export function deleteDeliveries(sql: Connection, ids: Fragment): Write {
  return sql`delete from swarmlord.deliveries where id in (${ids})`;
}
