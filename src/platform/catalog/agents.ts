// Which agents are deployed, and on which revision.

import { boolean, integer, text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import { moment, now, swarmlord } from "../db/columns.js";
import type { Connection, Query, Write } from "../db/index.js";
import type { Slot } from "./revisions.js";

export const agents = swarmlord.table("agents", {
  name: text().primaryKey(),
  revision: integer().notNull(),
  paused: boolean().notNull().default(false),
  /** That of its first trigger. Its revision's slots have them all. */
  endpointId: text(),
  /** Null unless a schedule is running. */
  nextTickAt: moment(),
  updatedAt: now(),
});

export type AgentRow = Omit<typeof agents.$inferSelect, "nextTickAt"> & { slots: Slot[] | null };

export function listAgents(sql: Sql): Query<AgentRow> {
  return sql<AgentRow[]>`
    select name, revision, paused, endpoint_id, updated_at, slots
    from swarmlord.agents left join swarmlord.revisions on agent = name and number = revision order by name`;
}

export async function deployedRevisionOf(sql: Sql, name: string): Promise<number | undefined> {
  const [row] = await sql<{ revision: number }[]>`select revision from swarmlord.agents where name = ${name}`;
  return row?.revision;
}

export function putAgent(sql: Connection, name: string, revision: number, endpointId: string | null): Write {
  return sql`
    insert into swarmlord.agents (name, revision, endpoint_id) values (${name}, ${revision}, ${endpointId})
    on conflict (name) do update set revision = excluded.revision, endpoint_id = excluded.endpoint_id, updated_at = now()`;
}

export function setAgentPaused(sql: Connection, name: string, paused: boolean): Write {
  return sql`update swarmlord.agents set paused = ${paused}, updated_at = now() where name = ${name}`;
}

export function deleteAgent(sql: Connection, name: string): Write {
  return sql`delete from swarmlord.agents where name = ${name}`;
}

interface DueTick {
  dueAt: Date;
  revision: number;
}

/** Undefined unless the agent's schedule is running. */
export async function dueTickOf(sql: Sql, name: string): Promise<DueTick | undefined> {
  const [row] = await sql<DueTick[]>`
    select next_tick_at as due_at, revision from swarmlord.agents where name = ${name} and next_tick_at is not null`;
  return row;
}

/** Their lanes, for `wakeLanes`. */
export function runningSchedules(sql: Sql): Write {
  return sql`select 'schedule' as kind, name as key from swarmlord.agents where next_tick_at is not null`;
}

/** A paused agent gets no next tick. */
export function setNextTick(sql: Connection, name: string, next: Date | undefined): Write {
  return sql`
    update swarmlord.agents set next_tick_at = case when not paused then ${next?.toISOString() ?? null}::timestamptz end
    where name = ${name}`;
}

/** Does nothing if a deploy or a pause has changed the tick since `dueAt` was read. */
export function advanceTick(sql: Sql, name: string, dueAt: Date, next: Date | undefined): Write {
  return sql`update swarmlord.agents set next_tick_at = ${next ?? null} where name = ${name} and next_tick_at = ${dueAt}`;
}
