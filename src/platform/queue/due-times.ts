// The times at which a lane wants another look. Each has a name, so that a lane can have several and none replaces
// another. A due time is a row, which a backup keeps, and a delayed job, which wakes the lane.

import { primaryKey, text } from "drizzle-orm/pg-core";
import { moment, swarmlord } from "../db/columns.js";
import { type Connection, fromNow, type Write } from "../db/index.js";
import { type Lane, wakeLanesLater } from "./jobs.js";

export const dueTimes = swarmlord.table(
  "due_times",
  { kind: text().notNull(), key: text().notNull(), name: text().notNull(), dueAt: moment().notNull() },
  (table) => [primaryKey({ columns: [table.kind, table.key, table.name] })],
);

/** Wakes the lane after `delayMs`. It replaces only the lane's due time of the same name. */
export function setDueTime(sql: Connection, { kind, key }: Lane, name: string, delayMs: number): Write {
  return wakeLanesLater(
    sql,
    sql`
      insert into swarmlord.due_times (kind, key, name, due_at)
      values (${kind}, ${key}, ${name}, ${fromNow(sql, Math.ceil(delayMs))})
      on conflict (kind, key, name) do update set due_at = excluded.due_at returning *`,
  );
}

/** It commits with the lease that one of these times has led to, so the lane is sure to get its look. */
export function deletePassedDueTimes(sql: Connection, { kind, key }: Lane): Write {
  return sql`delete from swarmlord.due_times where kind = ${kind} and key = ${key} and due_at <= now()`;
}

/** Makes the jobs of all due times anew, for a database that was restored without its jobs. */
export function armDueTimes(sql: Connection): Write {
  return wakeLanesLater(sql, sql`select * from swarmlord.due_times`);
}
