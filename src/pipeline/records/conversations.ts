import { sql as ddl } from "drizzle-orm";
import { index, json, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import type { Channel } from "../../agent/cause.js";
import type { ConversationSummary } from "../../agent/messages.js";
import { moment, now, swarmlord } from "../../platform/db/columns.js";
import { digest } from "../../platform/db/ids.js";
import { type Connection, toJson, type Write } from "../../platform/db/index.js";

/** Events in one conversation share a memory, and their runs go one at a time. */
export const conversations = swarmlord.table(
  "conversations",
  {
    id: text().primaryKey(),
    agent: text().notNull(),
    key: text().notNull(),
    summary: json().$type<ConversationSummary>(),
    lastEventAt: now(),
    /** When a person last stopped it, on the provider's clock if the provider said. */
    stoppedAt: moment(),
    /** The id that it would have under its plugin's second name for it. */
    alias: text(),
  },
  (table) => [index().on(table.alias).where(ddl`alias is not null`)],
);

/** `key` is the plugin's name for the conversation, such as a channel and a thread. */
export function conversationId(agent: string, { provider, connection }: Channel, key: string): string {
  return `con_${digest(agent, provider, connection ?? null, key)}`;
}

/**
 * Creates the conversation or notes an event in it, for each row of `source`, and gives its `id`. The row stays locked
 * until the commit, so runs are numbered in the order in which they commit.
 */
export function touchConversation(
  sql: Connection,
  { id, agent, key, alias = null }: { id: string; agent: string; key: string; alias?: string | null },
  source: Fragment,
): Write {
  return sql`
    insert into swarmlord.conversations (id, agent, key, alias) select ${id}, ${agent}, ${key}, ${alias} from ${source}
    on conflict (id) do update set last_event_at = now(), alias = coalesce(excluded.alias, conversations.alias)
    returning id`;
}

/** It creates the conversation if need be, since a stop may arrive before the request that it is meant for. */
export function markStopped(
  sql: Connection,
  { id, agent, key, askedAt }: { id: string; agent: string; key: string; askedAt?: number },
): Write {
  return sql`
    insert into swarmlord.conversations (id, agent, key, stopped_at)
    values (${id}, ${agent}, ${key}, coalesce(to_timestamp(${askedAt ?? null}::float8 / 1000), now()))
    on conflict (id) do update set last_event_at = now(), stopped_at = greatest(conversations.stopped_at, excluded.stopped_at)`;
}

/** Whether a person stopped it at that time or later. Without a time, whether they ever have. */
export async function wasStoppedSince(sql: Connection, id: string, ms = 0): Promise<boolean> {
  const found = await sql`
    select from swarmlord.conversations where id = ${id} and stopped_at >= to_timestamp(${ms}::float8 / 1000)`;
  return found.count > 0;
}

export async function keyOfAlias(sql: Sql, alias: string): Promise<string | undefined> {
  const [found] = await sql<{ key: string }[]>`
    select key from swarmlord.conversations where alias = ${alias} order by last_event_at desc limit 1`;
  return found?.key;
}

/** Whether the conversation has had an event, or something was sent to the destination of this lane. */
export async function isKnownPlace(sql: Sql, id: string, lane: string): Promise<boolean> {
  const [{ isKnown }] = await sql<[{ isKnown: boolean }]>`
    select exists (select from swarmlord.conversations where id = ${id})
      or exists (select from swarmlord.deliveries where lane = ${lane} and status <> 'failed') as is_known`;
  return isKnown;
}

export async function summaryOf(sql: Sql, id: string): Promise<ConversationSummary | undefined> {
  const [row] = await sql<
    { summary: ConversationSummary | null }[]
  >`select summary from swarmlord.conversations where id = ${id}`;
  return row?.summary ?? undefined;
}

export function setSummary(sql: Sql, id: string, summary: ConversationSummary): Write {
  return sql`update swarmlord.conversations set summary = ${toJson(summary)} where id = ${id}`;
}

export function clearSummaries(sql: Connection, ids: Fragment): Write {
  return sql`update swarmlord.conversations set summary = null where id in (${ids})`;
}

/** Deletes those of these conversations that have no runs left, and gives the `id` and `agent` of each. */
export function deleteEmptyConversations(sql: Connection, ids: Fragment): Write {
  return sql`
    delete from swarmlord.conversations where id in (${ids})
      and not exists (select from swarmlord.runs where conversation_id = conversations.id)
    returning id, agent`;
}

/**
 * Deletes conversations that have no runs and no event since `cutoff`, and returns their ids. The outer query checks
 * the time again, since an event may arrive while the subquery is choosing the rows.
 */
export function deleteIdleConversations(sql: Sql, cutoff: Fragment, limit: number): Write {
  return sql`
    delete from swarmlord.conversations where last_event_at < ${cutoff} and id = any(array(
      select id from swarmlord.conversations where last_event_at < ${cutoff}
        and not exists (select from swarmlord.runs where conversation_id = conversations.id offset 0) limit ${limit}))
    returning id`;
}
