import { sql } from "drizzle-orm";
import { boolean, index, integer, json, primaryKey, text } from "drizzle-orm/pg-core";
import type { RateLimitConfig } from "../../platform/config/monitoring-schema.js";
import { moment, now, sequence, swarmlord } from "../../platform/db/columns.js";
import type { StoredFile } from "../../platform/db/stored-file.js";
import type { Receipt, ReplyTo, Variables } from "../../plugin/index.js";

// Documents are `json` and not `jsonb`, which refuses the NULs and lone surrogates that people and models write.

export const EVENT_STATUSES = ["accepted", "ignored", "duplicate"] as const;

export interface StoredRequest {
  method: string;
  query: string;
  headers: Record<string, string>;
  body: string;
}

/** What an event of the gateway's own asks for, in place of a rendered prompt. */
export interface Directive {
  prompt?: string;
  /** One long-running tool call, on behalf of another conversation. */
  job?: {
    tool: string;
    input: string;
    conversationId: string;
    /** The child whose tool it is. */
    owner?: { agent: string; revision: number; member?: string };
  };
  /** Files that came with the prompt: stored already, or still to be fetched. */
  attachments?: (StoredFile | { name: string; url: string })[];
  /** Someone is waiting for the text as it is written. */
  isWatched?: boolean;
  /** How many agents, on any gateway, have passed this task on. */
  depth?: number;
  /** The caller's own, in place of the agent's. */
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
    name: text().notNull(),
    status: text({ enum: EVENT_STATUSES }).notNull(),
    reason: text().notNull(),
    sender: text(),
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
    index("events_refused").on(table.status, table.seq).where(sql`status <> 'accepted'`),
    index("events_words").using(
      "gin",
      sql`to_tsvector('simple', coalesce(summary, '') || ' ' || coalesce(sender, ''))`,
    ),
  ],
);

export const dedupeKeys = swarmlord.table("dedupe_keys", {
  key: text().primaryKey(),
  runId: text().notNull(),
  createdAt: now(),
});

export interface ConversationSummary {
  text: string;
  /** The last run that it covers. */
  throughSeq: number;
}

export const conversations = swarmlord.table("conversations", {
  id: text().primaryKey(),
  agent: text().notNull(),
  key: text().notNull(),
  summary: json().$type<ConversationSummary>(),
  lastEventAt: now(),
});

export const OPEN_RUN_STATUSES = ["queued", "running", "waiting", "input_required"] as const;
export const RUN_STATUSES = [
  ...OPEN_RUN_STATUSES,
  "completed",
  "failed",
  "timed_out",
  "cancelled",
  "merged",
] as const;
export type RunStatus = (typeof RUN_STATUSES)[number];

export const runs = swarmlord.table(
  "runs",
  {
    id: text().primaryKey(),
    seq: sequence(),
    agent: text().notNull(),
    conversationId: text().notNull(),
    eventId: text().notNull(),
    /** Fixed when the run starts. */
    revision: integer(),
    status: text({ enum: RUN_STATUSES }).notNull().default("queued"),
    mergedInto: text(),
    cancelRequested: boolean().notNull().default(false),
    /** A test of a deployed agent: its sends are recorded and not made. */
    holdsSends: boolean().notNull().default(false),
    /** For a task that came over a protocol between agents: which one, and who may see it. */
    protocol: text(),
    caller: text(),
    /** How often in a row a worker died on this run without journaling anything. */
    crashes: integer().notNull().default(0),
    workedMs: integer().notNull().default(0),
    inputTokens: integer().notNull().default(0),
    outputTokens: integer().notNull().default(0),
    result: text(),
    error: text(),
    warnings: json().$type<string[]>().notNull().default([]),
    /** What later runs of the conversation remember of this one. */
    transcript: json().$type<unknown[]>(),
    createdAt: now(),
    startedAt: moment(),
    finishedAt: moment(),
  },
  (table) => [
    index().on(table.seq),
    index().on(table.agent, table.seq),
    index().on(table.conversationId, table.seq),
    index().using("brin", table.createdAt),
    index("runs_by_caller").on(table.caller, table.seq).where(sql`caller is not null`),
    index("runs_failed").on(table.seq).where(sql`status in ('failed', 'timed_out')`),
    index("runs_open").on(table.conversationId, table.seq).where(sql`finished_at is null`),
  ],
);

/** The journal: each finished step of a run, under a key that a replay arrives at again. */
export const steps = swarmlord.table(
  "steps",
  { runId: text().notNull(), key: text().notNull(), seq: sequence(), value: json().notNull(), at: now() },
  (table) => [primaryKey({ columns: [table.runId, table.key] })],
);

export const DELIVERY_STATUSES = [
  "pending",
  "sending",
  "sent",
  "failed",
  "unknown",
  "undelivered",
  "withdrawn",
  "held",
] as const;
export type DeliveryStatus = (typeof DELIVERY_STATUSES)[number];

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

/** Destinations whose person has opted out. */
export const mutes = swarmlord.table("mutes", { lane: text().primaryKey(), since: now() });

/** A workspace's changes over its seed. A null hash is a deleted file. */
export const workspaceFiles = swarmlord.table(
  "workspace_files",
  { owner: text().notNull(), path: text().notNull(), hash: text() },
  (table) => [primaryKey({ columns: [table.owner, table.path] })],
);

/** The outbox. */
export const deliveries = swarmlord.table(
  "deliveries",
  {
    id: text().primaryKey(),
    seq: sequence(),
    /** Null for a word to someone whose event did not run. */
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
    /** What the provider has said of it since, in its reports. */
    reportedId: text(),
    reportedFailure: text(),
    /** The conversation whose run waits for the outcome. */
    awaitedBy: text(),
    /** `sending` lasts until the outcome is known, so it covers a lost response too. */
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
    index("deliveries_failed").on(table.seq).where(sql`status in ('failed', 'unknown', 'undelivered')`),
    index("deliveries_open").on(table.lane, table.seq).where(sql`finished_at is null`),
  ],
);

export const APPROVAL_STATUSES = ["pending", "approved", "denied", "expired"] as const;

export const approvals = swarmlord.table(
  "approvals",
  {
    id: text().primaryKey(),
    seq: sequence(),
    runId: text().notNull(),
    agent: text().notNull(),
    conversationId: text().notNull(),
    provider: text().notNull(),
    connection: text(),
    /** What an approver types or clicks. */
    code: text().notNull(),
    tool: text().notNull(),
    input: json().notNull(),
    prompt: text().notNull(),
    status: text({ enum: APPROVAL_STATUSES }).notNull().default("pending"),
    decidedBy: text(),
    createdAt: now(),
    expiresAt: moment().notNull(),
    decidedAt: moment(),
  },
  (table) => [index().on(table.seq), index().on(table.code), index().on(table.runId)],
);
