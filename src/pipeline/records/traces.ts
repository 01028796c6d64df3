// A person's values, and a conversation that others keep going, outlast the events that say whose they are. When
// retention deletes those events it leaves a trace, so that the person can still be forgotten.

import { primaryKey, text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import { swarmlord } from "../../platform/db/columns.js";
import type { Connection, Query, Write } from "../../platform/db/index.js";

export const traces = swarmlord.table(
  "traces",
  {
    provider: text().notNull(),
    /** A hash of the sender, in the one spelling by which the provider's plugin knows them. */
    person: text().notNull(),
    /** A conversation that they spoke in, or the owner of their `user:` values. */
    owner: text().notNull(),
  },
  (table) => [primaryKey({ columns: [table.person, table.owner] })],
);

export type Trace = typeof traces.$inferSelect;

/** With `offset 0` each is a look in an index, and never a reading of the whole table. */
function leadsSomewhere(sql: Connection, rows: string): Write {
  return sql`(exists (select from swarmlord.conversations where id = ${sql(rows)}.owner offset 0)
    or exists (select from swarmlord.state where state.owner = ${sql(rows)}.owner offset 0))`;
}

/** Leaves those under whose owner something is kept. */
export function leaveTraces(sql: Connection, given: Trace[]): Write {
  const column = (name: keyof Trace): string[] => given.map((trace) => trace[name]);
  return sql`
    insert into swarmlord.traces (provider, person, owner)
    select * from unnest(${column("provider")}::text[], ${column("person")}::text[], ${column("owner")}::text[]) as given (provider, person, owner)
    where ${leadsSomewhere(sql, "given")} order by person, owner on conflict do nothing`;
}

export function providersTraced(sql: Sql): Query<Pick<Trace, "provider">> {
  return sql`select distinct provider from swarmlord.traces`;
}

export function tracesOf(sql: Sql, people: string[]): Query<Trace> {
  return sql<Trace[]>`select * from swarmlord.traces where person = any(${people}::text[])`;
}

export function deleteTracesOf(sql: Connection, people: string[]): Write {
  return sql`delete from swarmlord.traces where person = any(${people}::text[])`;
}

export function deleteColdTraces(sql: Sql, limit: number): Write {
  return sql`
    delete from swarmlord.traces where (person, owner) in (
      select person, owner from swarmlord.traces where not ${leadsSomewhere(sql, "traces")} limit ${limit})`;
}
