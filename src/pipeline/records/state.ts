import { primaryKey, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import type { StateChange, StateOwners } from "../../agent/state.js";
import { swarmlord } from "../../platform/db/columns.js";
import { digest } from "../../platform/db/ids.js";
import type { Connection, Write } from "../../platform/db/index.js";
import { joinKey } from "../../plugin/index.js";

/** The values of instructions' placeholders. The owner is an agent, a user, a conversation or a run. */
export const state = swarmlord.table(
  "state",
  { owner: text().notNull(), name: text().notNull(), value: text().notNull() },
  (table) => [primaryKey({ columns: [table.owner, table.name] })],
);

export function userOwner(
  agent: string,
  { provider, connection, sender }: { provider: string; connection?: string | null; sender: string },
): string {
  return `user:${digest(agent, provider, connection ?? null, sender)}`;
}

/** Callers without a name cannot be told apart, so each of their conversations stands for one person. */
export function anonymousOwner(conversationId: string): string {
  return joinKey(":", "user", conversationId);
}

/** The condition that a value is kept for one of these conversations, or for its anonymous caller. */
export function isKeptFor(sql: Connection, conversationIds: Fragment): Fragment {
  return sql`owner in (select unnest(array[id, 'user:' || id]) from (${conversationIds}) conversations (id))`;
}

/** Every value of these owners, by prefixed name. */
export async function readState(sql: Sql, owners: Partial<StateOwners>): Promise<Record<string, string>> {
  const prefixes = new Map(Object.entries(owners).map(([prefix, owner]) => [owner, prefix]));
  const rows = await sql<
    (typeof state.$inferSelect)[]
  >`select owner, name, value from swarmlord.state where owner = any(${[...prefixes.keys()]}::text[]) order by name`;
  return Object.fromEntries(rows.map(({ owner, name, value }) => [`${prefixes.get(owner)}${name}`, value]));
}

export function writeState(sql: Sql, { owner, name, value }: StateChange): Write {
  if (!value) return sql`delete from swarmlord.state where owner = ${owner} and name = ${name}`;
  return sql`
    insert into swarmlord.state (owner, name, value) values (${owner}, ${name}, ${value})
    on conflict (owner, name) do update set value = excluded.value`;
}

/** `whose` is a condition on `owner`, each of which holds the first run's id. */
export function handOverState(sql: Sql, whose: Fragment, fromRunId: string, toRunId: string): Write {
  return sql`update swarmlord.state set owner = replace(owner, ${fromRunId}, ${toRunId}) where ${whose}`;
}

/** `whose` is a condition on `owner`. */
export function deleteState(sql: Connection, whose: Fragment): Write {
  return sql`delete from swarmlord.state where ${whose}`;
}
