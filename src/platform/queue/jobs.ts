import type { Fragment, Sql } from "postgres";
import { type Connection, fromNow, type Write } from "../db/index.js";

/** Work is done in lanes: one thing at a time in each, and lanes side by side. */
export type LaneKind = "conversation" | "destination" | "schedule" | "store" | "line" | "report";

export interface Lane {
  kind: LaneKind;
  key: string;
}

export interface WakeUp {
  jobId: string;
  key: string;
  /** It is the job of one of the lane's due times. */
  isDueTime?: boolean;
}

/** Each crash uses up one of a job's attempts, and a job must never run out, so this is the most that can be stored. */
const MAX_ATTEMPTS = 32_767;
/** Jobs that are due are taken from priority 0 upwards, and this is the highest that can be stored. */
const LAST_PRIORITY = 32_767;

/**
 * A job says only "look at this lane". What is to be done is in the lane's own rows, so a job that runs twice
 * is harmless.
 */
export function wakeLane(sql: Connection, kind: LaneKind, key: string): Write {
  return sql`
    select 1 from swarmlord_jobs.add_job(${kind}, json_build_object('key', ${key}::text), max_attempts => ${MAX_ATTEMPTS})`;
}

/**
 * Wakes every lane that `lanes`, a query with the columns `kind` and `key`, returns. Each job's priority is its place
 * among them, so that thousands which are woken together stand in front of nobody's tick, retry or approval.
 */
export function wakeLanes(sql: Connection, lanes: Write, order: Fragment = sql``): Write {
  return addJobs(sql, lanes, sql`least(row_number() over (${order}) - 1, ${LAST_PRIORITY})`);
}

/** Like `wakeLanes`, for an agent that has more work than room. Every other job is taken first. */
export function wakeLanesLast(sql: Connection, lanes: Write): Write {
  return addJobs(sql, lanes, sql`${LAST_PRIORITY}`);
}

/** Like `wakeLanes`, for lanes that their caller means to wake sooner, and must not lose if it dies first. */
export function wakeLanesAtLatest(sql: Connection, lanes: Write, delayMs: number): Write {
  return addJobs(sql, lanes, sql`0`, fromNow(sql, delayMs));
}

function addJobs(sql: Connection, lanes: Write, priority: Fragment, runAt: Fragment = sql`now()`): Write {
  return sql`
    with lanes as (${lanes})
    select 1 from (select kind, key, (${priority})::int as place from lanes) placed,
      swarmlord_jobs.add_job(kind, json_build_object('key', key), max_attempts => ${MAX_ATTEMPTS}, priority => place,
        run_at => ${runAt})`;
}

/**
 * Adds a delayed job for each row of `dueTimes`, in place of the job of that due time's earlier value. graphile-worker
 * adds nothing if a worker takes the earlier job at that very moment, so then the job is added without its key.
 */
export function wakeLanesLater(sql: Connection, dueTimes: Write): Write {
  const add = (jobKey: Fragment): Fragment => sql`
    (swarmlord_jobs.add_job(kind, json_build_object('key', key, 'isDueTime', true), run_at => due_at,
      job_key => ${jobKey}, max_attempts => ${MAX_ATTEMPTS})).id`;
  return sql`
    with times as (${dueTimes})
    select coalesce(${add(sql`concat_ws(':', kind, name, key)`)}, ${add(sql`null`)}) from times`;
}

/**
 * Keeps the next value of a due time from writing to the row of the job that is in hand. graphile-worker deletes finished
 * jobs in batches, and a group commit that wrote to two of them in the other order would deadlock with it.
 */
export function freeJobKey(sql: Connection, jobId: string): Write {
  return sql`update swarmlord_jobs._private_jobs set key = null where id = ${jobId}`;
}

/**
 * The jobs of this kind whose time has come. graphile-worker uses up the attempts of a job that was replaced, so such a
 * job counts only while a worker still has it locked.
 */
export function dueJobs(sql: Sql, kind: LaneKind): Fragment {
  return sql`
    select from swarmlord_jobs.jobs
    where task_identifier = ${kind} and run_at <= now() and (attempts < max_attempts or locked_at is not null)`;
}

/**
 * A job is locked only until its lease is taken, so an old lock means a dead node or a lost response. The job's key is
 * cleared too: its old holder may still delete the row, and must not delete a later wake-up that reused the key.
 */
export function unlockStaleJobs(sql: Sql, olderThanMs: number): Write {
  return sql`
    update swarmlord_jobs._private_jobs set locked_at = null, locked_by = null, key = null
    where locked_at < ${fromNow(sql, -olderThanMs)}`;
}

/** A job that was added while the server's clock was ahead would wait for that much longer than it was meant to. */
export function pullBackJobs(sql: Sql): Write {
  return sql`
    update swarmlord_jobs._private_jobs set run_at = run_at - (updated_at - now()), updated_at = now()
    where updated_at > now()`;
}
