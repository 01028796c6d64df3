// An incident's row says only that a cause has been noticed, and who was told. Its members are not listed here: they
// are whatever has that cause now, which troubles.ts reads.

import { sql as ddl } from "drizzle-orm";
import { index, integer, text, uniqueIndex } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import { moment, now, sequence, swarmlord } from "../../platform/db/columns.js";
import { DEADLOCK, transaction } from "../../platform/db/deadlocks.js";
import { newId } from "../../platform/db/ids.js";
import type { Query, Write } from "../../platform/db/index.js";

export const INCIDENT_STATUSES = ["open", "resolved", "dismissed"] as const;

/** An incident is `open`, and then closes for good. Later trouble with the same cause is a new one. */
export const incidents = swarmlord.table(
  "incidents",
  {
    id: text().primaryKey(),
    seq: sequence(),
    cause: text().notNull(),
    status: text({ enum: INCIDENT_STATUSES }).notNull().default("open"),
    /** The most members that it has been seen to have, and the agents of all of them. */
    count: integer().notNull(),
    agents: text().array().notNull(),
    /** The lanes to which `incident.opened` has been sent. */
    told: text().array().notNull().default([]),
    /** When the trouble of its first member began. */
    since: moment().notNull(),
    createdAt: now(),
    closedAt: moment(),
  },
  (table) => [
    index().on(table.cause, table.closedAt),
    uniqueIndex("incidents_one_open").on(table.cause).where(ddl`status = 'open'`),
  ],
);

export type Incident = typeof incidents.$inferSelect;

const LOCK_TIMED_OUT = "55P03";

/**
 * Runs `work` in a transaction, under a lock that all nodes share. Whatever opens or closes an incident, or sends
 * something again, goes through here, so that each sees what the one before it did.
 *
 * It may want rows that a worker has, and the reverse. Then it gives way and is run again, so `work` must change
 * nothing but the database.
 */
export function oneAtATime<T>(pool: Sql, work: (sql: Sql) => Promise<T>): Promise<T> {
  const underLock = async (sql: Sql): Promise<T> => {
    await sql`select pg_advisory_xact_lock(hashtext('swarmlord:incidents'))`;
    await sql`set local lock_timeout = '500ms'`;
    return work(sql);
  };
  return transaction(pool, underLock, { codes: [DEADLOCK, LOCK_TIMED_OUT], mostTries: 10 });
}

export async function findIncident(sql: Sql, id: string): Promise<Incident | undefined> {
  return (await sql<Incident[]>`select * from swarmlord.incidents where id = ${id}`)[0];
}

export function openIncidents(sql: Sql): Query<Incident> {
  return sql<Incident[]>`select * from swarmlord.incidents where status = 'open' order by seq desc`;
}

export function openIncident(
  sql: Sql,
  { cause, count, agents, since }: Pick<Incident, "cause" | "count" | "agents" | "since">,
): Query<Incident> {
  return sql<Incident[]>`
    insert into swarmlord.incidents (id, cause, count, agents, since)
    values (${newId("inc")}, ${cause}, ${count}, ${agents}::text[], ${since}) returning *`;
}

export function updateIncident(sql: Sql, { id, count, agents, told }: Incident): Write {
  return sql`update swarmlord.incidents set count = ${count}, agents = ${agents}::text[], told = ${told}::text[] where id = ${id}`;
}

export function closeIncident(sql: Sql, id: string, status: "resolved" | "dismissed"): Write {
  return sql`update swarmlord.incidents set status = ${status}, closed_at = now() where id = ${id} and status = 'open'`;
}

export function deleteClosedIncidents(sql: Sql, cutoff: Fragment, limit: number): Write {
  return sql`delete from swarmlord.incidents where id in (select id from swarmlord.incidents where closed_at < ${cutoff} limit ${limit})`;
}
