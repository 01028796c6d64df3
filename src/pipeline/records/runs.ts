// The table of runs, and every write to it. run-states.ts says which changes of status there are.

import { sql as ddl } from "drizzle-orm";
import { bigint, boolean, index, integer, json, jsonb, text, uniqueIndex } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import type { Message } from "../../agent/messages.js";
import { indexOfFiles } from "../../platform/db/blobs.js";
import { moment, now, sequence, swarmlord } from "../../platform/db/columns.js";
import { digest } from "../../platform/db/ids.js";
import { type Connection, fromNow, type Query, toJson, type Write } from "../../platform/db/index.js";
import { RUN_STATUSES, runStates } from "./run-states.js";

export const RATINGS = ["up", "down"] as const;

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
    /** For a rerun: the run that it takes over from, and the run with which that line began. */
    rerunOf: text(),
    firstRunId: text(),
    cancelRequested: boolean().notNull().default(false),
    /** A test of a deployed agent: its sends are recorded and not made. */
    holdsSends: boolean().notNull().default(false),
    /** For a task that came over a protocol between agents: which one, and who may see it. */
    protocol: text(),
    caller: text(),
    /** For how long after its event a caller is blocked on the answer. Meanwhile it does not wait for a model. */
    awaitedForMs: integer().notNull().default(0),
    /** Its event has a de-duplication key, so a caller who sends it again starts no second run. */
    isKeyed: boolean().notNull().default(false),
    /** How often in a row a worker died on this run without journaling anything. */
    crashes: integer().notNull().default(0),
    /** How often a node was lost while it had this run, with or without progress in between. */
    nodesLost: integer().notNull().default(0),
    workedMs: integer().notNull().default(0),
    inputTokens: integer().notNull().default(0),
    outputTokens: integer().notNull().default(0),
    /** The part of the input that was read from a vendor's cache. */
    cachedTokens: integer().notNull().default(0),
    /**
     * How many of the tokens, in and out, `costNanoUsd` pays for. The run's cost is known only if that is all of them,
     * which it is not after a model without a price, or after turns that an earlier release took.
     */
    pricedTokens: integer().notNull().default(0),
    /** In billionths of a dollar. */
    costNanoUsd: bigint({ mode: "number" }).notNull().default(0),
    result: text(),
    error: text(),
    /** Why it has failed, or waits for a model. Null once nothing is left to do about that. */
    cause: text(),
    /** When its trouble began. Null for a run that failed before this was recorded. */
    troubledAt: moment(),
    warnings: json().$type<string[]>().notNull().default([]),
    /** The latest thumb of each person who has rated its answer, under a hash of the run's id and theirs. */
    thumbs: jsonb().$type<Record<string, string>>(),
    /** `down` while anyone's thumb is, so that praise does not hide a complaint. */
    rating: text({ enum: RATINGS }),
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
    index("runs_by_caller").on(table.caller, table.seq).where(ddl`caller is not null`),
    index("runs_failed").on(table.seq).where(ddl`status in ('failed', 'timed_out')`),
    index("runs_open").on(table.conversationId, table.seq).where(ddl`finished_at is null`),
    index("runs_open_by_agent").on(table.agent).where(ddl`finished_at is null`),
    index("runs_troubled").on(table.cause).where(ddl`cause is not null`),
    uniqueIndex("runs_one_rerun").on(table.rerunOf).where(ddl`rerun_of is not null`),
    index("runs_reruns").on(table.firstRunId, table.seq).where(ddl`first_run_id is not null`),
    index("runs_rated").on(table.rating, table.seq).where(ddl`rating is not null`),
    index("runs_merged").on(table.mergedInto).where(ddl`merged_into is not null`),
    index("runs_remembered").on(table.conversationId, table.seq).where(ddl`transcript is not null`),
    index("runs_ended_by_revision").on(table.agent, table.revision).where(ddl`finished_at is not null`),
    indexOfFiles("runs", "transcript"),
  ],
);

export type Run = typeof runs.$inferSelect;

const LARGEST_INTEGER = 2 ** 31 - 1;

/**
 * Queues a run in the conversation that `conversation` names a row of, and gives its `conversation_id`. For a rerun,
 * `rerunOf` is a query for the id of the run that it takes over from.
 */
export function insertRun(
  sql: Connection,
  run: Pick<
    Run,
    "id" | "agent" | "eventId" | "holdsSends" | "protocol" | "caller" | "awaitedForMs" | "isKeyed"
  >,
  conversation: Fragment,
  rerunOf?: Fragment,
): Write {
  const line = rerunOf
    ? sql`(${rerunOf}), (select coalesce(first_run_id, id) from swarmlord.runs where id = (${rerunOf}))`
    : sql`null, null`;
  return sql`
    insert into swarmlord.runs (id, agent, conversation_id, event_id, holds_sends, protocol, caller, is_keyed, awaited_for_ms, rerun_of, first_run_id)
    select ${run.id}, ${run.agent}, id, ${run.eventId}, ${run.holdsSends}, ${run.protocol}, ${run.caller}, ${run.isKeyed},
      ${Math.ceil(Math.min(run.awaitedForMs, LARGEST_INTEGER))}, ${line}
    from ${conversation}
    returning conversation_id`;
}

export type ClaimedRun = Pick<Run, "crashes" | "cancelRequested" | "holdsSends">;

/**
 * Marks the run as running. If it already was, its last attempt was cut off, so its count of crashes goes up. If that
 * was under another lease, its node was lost too. Progress does not reset that count, since a run may take a step and
 * then end its node each time. Gives the higher count as `crashes`.
 */
export function markClaimed(sql: Sql, id: string, revision: number, isNewLease: boolean): Query<ClaimedRun> {
  return sql<ClaimedRun[]>`
    update swarmlord.runs set crashes = crashes + (status = 'running')::int,
      nodes_lost = nodes_lost + (status = 'running' and ${isNewLease})::int, status = ${runStates.statusAfter(sql, "claim")},
      revision = ${revision}, started_at = coalesce(started_at, now())
    where id = ${id} returning greatest(crashes, nodes_lost) as crashes, cancel_requested, holds_sends`;
}

export function mergeRuns(sql: Sql, ids: string[], into: string): Write {
  return sql`
    update swarmlord.runs set status = ${runStates.statusAfter(sql, "merge")}, merged_into = ${into}, finished_at = now()
    where id = any(${ids}::text[])`;
}

/** Leaves a run unfinished, for whichever worker is next in its conversation. */
export function putRunDown(
  sql: Sql,
  id: string,
  move: "awaitSends" | "awaitModel" | "awaitApproval" | "handOver",
): Write {
  return sql`update swarmlord.runs set status = ${runStates.statusAfter(sql, move)} where id = ${id}`;
}

/** For a run that begins to wait for a model, or with null for one that has stopped waiting. */
export function setRunTrouble(sql: Sql, id: string, cause: string | null, sinceMs = 0): Write {
  return sql`
    update swarmlord.runs set cause = ${cause},
      troubled_at = case when ${cause !== null} then coalesce(troubled_at, ${fromNow(sql, -sinceMs)}) end
    where id = ${id}`;
}

/** What one or more model responses used. */
export type Spending = Pick<Run, `${"input" | "output" | "cached" | "priced"}Tokens` | "costNanoUsd">;

/**
 * Adds to the run's time and spending. It also resets `crashes`, since a run that makes progress is not in a crash
 * loop.
 */
export function countProgress(sql: Sql, id: string, ms: number, spent: Spending[]): Write {
  const sum = (field: keyof Spending): number => spent.reduce((total, each) => total + each[field], 0);
  return sql`
    update swarmlord.runs set crashes = 0, worked_ms = worked_ms + ${ms},
      input_tokens = input_tokens + ${sum("inputTokens")}, output_tokens = output_tokens + ${sum("outputTokens")},
      cached_tokens = cached_tokens + ${sum("cachedTokens")}, priced_tokens = priced_tokens + ${sum("pricedTokens")},
      cost_nano_usd = cost_nano_usd + ${sum("costNanoUsd")}
    where id = ${id}`;
}

const ENDING_MOVES = {
  completed: "complete",
  failed: "fail",
  timed_out: "timeOut",
  cancelled: "cancel",
} as const;

export interface Ending {
  status: keyof typeof ENDING_MOVES;
  result?: string;
  error?: string;
  /** Set when it has failed, and that is for the operator to put right. */
  cause?: string;
  warnings?: string[];
  transcript?: Message[];
}

export function endRun(
  sql: Sql,
  id: string,
  { status, result, error, cause, warnings = [], transcript }: Ending,
): Write {
  return sql`
    update swarmlord.runs set status = ${runStates.statusAfter(sql, ENDING_MOVES[status])}, result = ${result ?? null},
      error = ${error ?? null}, warnings = ${toJson(warnings)}, transcript = ${toJson(transcript)}, finished_at = now(),
      cause = ${cause ?? null}, troubled_at = case when ${error !== undefined} then coalesce(troubled_at, now()) end
    where id = ${id}`;
}

/** Takes those that have ended out of their incident. */
export function settleRuns(sql: Connection, condition: Fragment): Write {
  return sql`update swarmlord.runs set cause = null where cause is not null and finished_at is not null and (${condition})`;
}

/** A person's thumb replaces their earlier one. */
export function rateRun(sql: Sql, id: string, person: string, thumb: (typeof RATINGS)[number]): Write {
  const thumbs = sql`coalesce(thumbs, '{}') || jsonb_build_object(${digest(id, person)}::text, ${thumb}::text)`;
  return sql`
    update swarmlord.runs set thumbs = ${thumbs},
      rating = case when exists (select from jsonb_each_text(${thumbs}) where value = 'down') then 'down' else 'up' end
    where id = ${id}`;
}

/** A rerun tells the story anew, so the conversation must not remember the failed telling too. */
export function forgetTranscript(sql: Sql, id: string): Write {
  return sql`update swarmlord.runs set transcript = null where id = ${id}`;
}

/** Gives the lane of each of these runs that has not ended, for `wakeLanes`. */
export function flagCancelled(sql: Sql, condition: Fragment): Write {
  return sql`
    update swarmlord.runs set cancel_requested = true where finished_at is null and (${condition})
    returning 'conversation' as kind, conversation_id as key`;
}

/** Keeps the run from ending until this transaction has. */
export function lockRun(sql: Connection, id: string): Write {
  return sql`select from swarmlord.runs where id = ${id} for update`;
}

/** Gives the `id` of each. */
export function deleteRuns(sql: Connection, ids: Fragment): Write {
  return sql`delete from swarmlord.runs where id in (${ids}) returning id`;
}
