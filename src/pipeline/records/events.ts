import { sql as ddl } from "drizzle-orm";
import { boolean, index, json, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import type { Job } from "../../agent/host.js";
import type { RateLimitConfig } from "../../platform/config/monitoring-schema.js";
import { indexOfFiles } from "../../platform/db/blobs.js";
import { now, sequence, swarmlord } from "../../platform/db/columns.js";
import { type Connection, toJson, type Write } from "../../platform/db/index.js";
import type { StoredFile } from "../../platform/db/stored-file.js";
import type { InboundEvent, PersonFacts, ReplyTo, Variables } from "../../plugin/index.js";
import { NO_RUN } from "./dedupe-keys.js";

export const EVENT_STATUSES = ["accepted", "ignored", "duplicate"] as const;

/** The provider of a schedule's ticks. */
export const SCHEDULE = "schedule";

export interface StoredRequest {
  method: string;
  query: string;
  headers: Record<string, string>;
  body: string;
}

/** Instructions from the gateway itself for a run, such as the prompt of a tick to use in place of a rendered one. */
export interface Directive {
  prompt?: string;
  /** One long-running tool call, on behalf of another conversation. */
  job?: Job & { conversationId: string };
  /** Files that came with the prompt or the request: stored already, or still to be fetched. */
  attachments?: (StoredFile | { name: string; url: string })[];
  /** Someone is waiting for the text as it is written. */
  isWatched?: boolean;
  /** How many agents, on any gateway, have passed this task on. */
  depth?: number;
  /** The caller's own rate limit, which replaces the agent's. */
  rateLimit?: RateLimitConfig;
}

/** The receipt of a verified request, and the event that it held. */
export const events = swarmlord.table(
  "events",
  {
    id: text().primaryKey(),
    seq: sequence(),
    agent: text(),
    provider: text().notNull(),
    connection: text(),
    /** The key of the trigger that took it, unless that is just its provider. */
    trigger: text(),
    name: text().notNull(),
    status: text({ enum: EVENT_STATUSES }).notNull(),
    reason: text().notNull(),
    sender: text(),
    /** `sender` stands for anyone who gave no name. */
    isAnonymous: boolean().notNull().default(false),
    isFromBot: boolean().notNull().default(false),
    /** A provider or a credential vouches for `sender`. */
    isVerified: boolean().notNull().default(false),
    /** What was known of the sender when it arrived. */
    person: json().$type<PersonFacts>(),
    summary: text(),
    request: json().$type<StoredRequest>(),
    variables: json().$type<Variables>(),
    replyTo: json().$type<ReplyTo>(),
    directive: json().$type<Directive>(),
    runId: text(),
    receivedAt: now(),
  },
  (table) => [
    index().on(table.seq),
    index().on(table.agent, table.seq),
    index().using("brin", table.receivedAt),
    index("events_refused").on(table.status, table.seq).where(ddl`status <> 'accepted'`),
    index("events_words").using(
      "gin",
      ddl`to_tsvector('simple', coalesce(summary, '') || ' ' || coalesce(sender, ''))`,
    ),
    indexOfFiles("events", "directive"),
  ],
);

export type StoredEvent = typeof events.$inferSelect;

/** What every receipt says of its request. Its text has been scrubbed. */
interface Receipt {
  id: string;
  agent?: string;
  provider: string;
  connection?: string;
  name: string;
  sender?: string;
  summary?: string;
  /** A `StoredRequest`, as JSON. */
  request: string | null;
}

export const SUMMARY_LENGTH = 200;
const ACCEPTED = "It was stored and queued for the agent.";
export const DUPLICATE = "Another copy of it had already been accepted.";
export const SEEN_BEFORE = "Another copy of it had already been dealt with.";

function shorten(text: string | undefined): string | undefined {
  return text?.slice(0, SUMMARY_LENGTH).replace(/\s+/g, " ");
}

/** `verdict` names a row whose `first_run_id` is the run of an earlier copy, or null if this is the first. */
export function insertEvent(
  sql: Connection,
  event: Receipt &
    Pick<InboundEvent, "replyTo" | "isAnonymous" | "isFromBot" | "person"> & {
      isVerified?: boolean;
      trigger?: string;
      /** As JSON. */
      variables: string | null;
      runId: string;
      directive?: Directive;
    },
  verdict: Fragment,
): Write {
  return sql`
    insert into swarmlord.events
      (id, agent, provider, connection, name, sender, summary, request, variables, reply_to, directive, run_id,
      is_anonymous, is_from_bot, is_verified, person, trigger, status, reason)
    select ${event.id}, ${event.agent ?? null}, ${event.provider}, ${event.connection ?? null}, ${shorten(event.name) ?? ""},
      ${event.sender ?? null}, ${shorten(event.summary) ?? ""}, ${event.request}::json, ${event.variables}::json,
      ${toJson(event.replyTo)}::json, ${toJson(event.directive)}::json, nullif(coalesce(first_run_id, ${event.runId}), ${NO_RUN}),
      ${event.isAnonymous ?? false}, ${event.isFromBot ?? false}, ${event.isVerified ?? false}, ${toJson(event.person)}::json,
      ${event.trigger ?? null},
      case when first_run_id is null then 'accepted' else 'duplicate' end,
      case when first_run_id is null then ${ACCEPTED} when first_run_id = ${NO_RUN} then ${SEEN_BEFORE} else ${DUPLICATE} end
    from ${verdict}`;
}

export function insertIgnoredEvent(
  sql: Connection,
  event: Receipt,
  reason: string,
  status: "ignored" | "duplicate" = "ignored",
): Write {
  return sql`
    insert into swarmlord.events (id, agent, provider, connection, name, sender, summary, request, status, reason)
    values (${event.id}, ${event.agent ?? null}, ${event.provider}, ${event.connection ?? null}, ${shorten(event.name) ?? ""},
      ${event.sender ?? null}, ${shorten(event.summary) ?? null}, ${event.request}, ${status}, ${reason})`;
}

export async function findEvent(sql: Sql, id: string): Promise<StoredEvent | undefined> {
  return (await sql<StoredEvent[]>`select * from swarmlord.events where id = ${id}`)[0];
}

/** The request of the event that holds a de-duplication key, which is given as it is stored. */
export async function requestUnderKey(sql: Sql, key: string): Promise<StoredRequest | undefined> {
  const [event] = await sql<Pick<StoredEvent, "request">[]>`
    select request from swarmlord.dedupe_keys join swarmlord.runs on runs.id = dedupe_keys.run_id
    join swarmlord.events on events.id = runs.event_id where key = ${key}`;
  return event?.request ?? undefined;
}

export function deleteEvents(sql: Connection, ids: Fragment): Write {
  return sql`delete from swarmlord.events where id in (${ids})`;
}
