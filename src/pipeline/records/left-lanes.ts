import { primaryKey, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import { now, swarmlord } from "../../platform/db/columns.js";
import type { Query, Write } from "../../platform/db/index.js";
import type { Lane, LaneKind } from "../../platform/queue/jobs.js";

/** The lanes that a node could not work on, and has left for one that has what they need. */
export const leftLanes = swarmlord.table(
  "left_lanes",
  {
    kind: text().$type<LaneKind>().notNull(),
    key: text().notNull(),
    /** What a node must have, as JSON. Lanes that need the same have the same text. */
    need: text().notNull(),
    cause: text().notNull(),
    reason: text().notNull(),
    since: now(),
  },
  (table) => [primaryKey({ columns: [table.kind, table.key] })],
);

type LeftLane = typeof leftLanes.$inferSelect;

export function leaveLane(
  sql: Sql,
  { kind, key }: Lane,
  why: Pick<LeftLane, "need" | "cause" | "reason">,
): Write {
  return sql`
    insert into swarmlord.left_lanes (kind, key, need, cause, reason) values (${kind}, ${key}, ${why.need}, ${why.cause}, ${why.reason})
    on conflict (kind, key) do update set need = excluded.need, cause = excluded.cause, reason = excluded.reason`;
}

export function needsOfLeftLanes(sql: Sql): Query<Pick<LeftLane, "kind" | "need">> {
  return sql`select distinct kind, need from swarmlord.left_lanes`;
}

/** Gives the `key` of each. They must be woken in the same commit. */
export function takeLeftLanes(
  sql: Sql,
  { kind, need }: Pick<LeftLane, "kind" | "need">,
  limit: number,
): Write {
  return sql`
    delete from swarmlord.left_lanes where kind = ${kind} and key in (
      select key from swarmlord.left_lanes where kind = ${kind} and need = ${need} order by since limit ${limit} for update skip locked)
    returning key`;
}

/** The work of such a lane was cancelled or dropped, so no node may ever come for it. */
export function deleteEmptyLeftLanes(sql: Sql, cutoff: Fragment, limit: number): Write {
  return sql`
    delete from swarmlord.left_lanes where (kind, key) in (
      select kind, key from swarmlord.left_lanes where since < ${cutoff} and case kind
        when 'conversation' then not exists (select from swarmlord.runs where conversation_id = key and finished_at is null)
        when 'destination' then not exists (select from swarmlord.deliveries where lane = key and finished_at is null) end
      limit ${limit} for update skip locked)`;
}
