// The addresses, such as phone numbers, whose messages are also read from their provider's list. Each is a lane.

import { boolean, doublePrecision, integer, text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import { moment, swarmlord } from "../../platform/db/columns.js";
import { type Connection, fromNow, type Query, type Write } from "../../platform/db/index.js";
import { wakeLanes } from "../../platform/queue/jobs.js";

export const lines = swarmlord.table("lines", {
  /** The endpoint's id and the address, with a space between. */
  key: text().primaryKey(),
  endpointId: text().notNull(),
  address: text().notNull(),
  /** Its webhook has called this endpoint. */
  isHeard: boolean().notNull(),
  /** Nothing that was sent before this is answered. */
  since: moment().notNull(),
  /** All that the provider listed up to this time has been dealt with. */
  readTo: moment().notNull(),
  /** How far the provider's clock is ahead of Postgres's. */
  skewMs: doublePrecision().notNull().default(0),
  /** When the latest look began, however it ended. */
  lookedAt: moment(),
  failures: integer().notNull().default(0),
  error: text(),
  /** After a failure, the provider is left alone until then. */
  restsUntil: moment(),
});

export type Line = typeof lines.$inferSelect;

function keyOf(endpointId: string, address: string): string {
  return `${endpointId} ${address}`;
}

/** Notes that a line's webhook has called. The first time, that wakes its lane. */
export function noteHeard(sql: Sql, endpointId: string, address: string): Write {
  const key = keyOf(endpointId, address);
  // A line that is known is neither locked nor written, so that its texts do not wait for each other.
  return wakeLanes(
    sql,
    sql`
      insert into swarmlord.lines (key, endpoint_id, address, is_heard, since, read_to)
      select ${key}, ${endpointId}, ${address}, true, now(), now()
      where not exists (select from swarmlord.lines where key = ${key} and is_heard)
      on conflict (key) do update set is_heard = true returning 'line' as kind, key`,
  );
}

/** Adds a line unless it is known, and wakes its lane either way. */
export function notePolled(sql: Sql, endpointId: string, address: string, since: Date): Write {
  return wakeLanes(
    sql,
    sql`
      insert into swarmlord.lines (key, endpoint_id, address, is_heard, since, read_to)
      values (${keyOf(endpointId, address)}, ${endpointId}, ${address}, false, ${since}, ${since})
      on conflict (key) do update set rests_until = null returning 'line' as kind, key`,
  );
}

export function wakeEveryLine(sql: Sql): Write {
  return wakeLanes(sql, sql`select 'line' as kind, key from swarmlord.lines`);
}

/** `now` is the time of reading it. */
export function lineAt(sql: Sql, key: string): Query<Line & { now: Date }> {
  return sql<(Line & { now: Date })[]>`select *, now() from swarmlord.lines where key = ${key}`;
}

export function findLine(sql: Sql, endpointId: string, address: string): ReturnType<typeof lineAt> {
  return lineAt(sql, keyOf(endpointId, address));
}

export function failingLines(sql: Sql, endpointId: string): Query<Line> {
  return sql<Line[]>`select * from swarmlord.lines where endpoint_id = ${endpointId} and error is not null`;
}

/** Whether one of the endpoint's lines has not been read since that time, and may be within `ms`. */
export async function awaitsLook(sql: Sql, endpointId: string, since: Date, ms: number): Promise<boolean> {
  const found = await sql`
    select from swarmlord.lines where endpoint_id = ${endpointId} and read_to < ${since}
      and coalesce(rests_until <= ${fromNow(sql, ms)}, true) limit 1`;
  return found.count > 0;
}

export function markRead(sql: Sql, key: string, began: Date, skewMs: number): Write {
  return sql`
    update swarmlord.lines set read_to = ${began}, looked_at = ${began}, skew_ms = ${skewMs}, failures = 0, error = null, rests_until = null
    where key = ${key}`;
}

export function markFailed(sql: Sql, key: string, began: Date, error: string, restMs: number): Write {
  return sql`
    update swarmlord.lines set looked_at = ${began}, failures = failures + 1, error = ${error}, rests_until = ${fromNow(sql, restMs)}
    where key = ${key}`;
}

export function deleteLine(sql: Sql, key: string): Write {
  return sql`delete from swarmlord.lines where key = ${key}`;
}

export function deleteEveryLine(sql: Connection): Write {
  return sql`delete from swarmlord.lines`;
}
