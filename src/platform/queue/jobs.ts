import { setTimeout as sleep } from "node:timers/promises";
import { type Runner, type RunnerOptions, run } from "graphile-worker";
import type { Fragment, Sql } from "postgres";
import { type Connection, fromNow, type Write } from "../db/index.js";

/** Work is done in lanes: one thing at a time in each, and lanes side by side. */
export type LaneKind = "conversation" | "destination" | "schedule" | "store";

export interface Lane {
  kind: LaneKind;
  key: string;
}

export interface WakeUp {
  key: string;
  /** It is the job of one of the lane's due times. */
  isDueTime?: boolean;
}

const FETCH_SIZE = 32;
/** Each crash uses up one of a job's attempts, and a job must never run out, so this is the most that can be stored. */
const MAX_ATTEMPTS = 32_767;

/**
 * A job says only "look at this lane". What is to be done is in the lane's own rows, so a job that runs twice
 * is harmless.
 */
export function wakeLane(sql: Connection, kind: LaneKind, key: string): Write {
  return sql`
    select 1 from swarmlord_jobs.add_job(${kind}, json_build_object('key', ${key}::text), max_attempts => ${MAX_ATTEMPTS})`;
}

/** Wakes every lane that `lanes`, a query with the columns `kind` and `key`, returns. */
export function wakeLanes(sql: Connection, lanes: Write, order?: Fragment): Write {
  return sql`
    with lanes as (${lanes})
    select 1 from ${order ? sql`(select * from lanes ${order}) ordered` : sql`lanes`},
      swarmlord_jobs.add_job(kind, json_build_object('key', key), max_attempts => ${MAX_ATTEMPTS})`;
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

export interface JobConsumer {
  stop(): Promise<void>;
}

export async function consumeJobs(
  options: RunnerOptions,
  kind: LaneKind,
  handle: (job: WakeUp) => Promise<void>,
): Promise<JobConsumer> {
  const start = (): Promise<Runner> =>
    run({
      ...options,
      concurrency: FETCH_SIZE,
      pollInterval: 250,
      parsedCronItems: [],
      taskList: { [kind]: (payload) => handle(payload as WakeUp) },
      preset: { worker: { localQueue: { size: FETCH_SIZE, ttl: 2000 }, completeJobBatchDelay: 20 } },
    });

  let runner: Runner | undefined = await start();
  let stopping = false;
  const stop = async (): Promise<void> => runner?.stop().catch(() => {});
  // graphile-worker stops for good during a long database outage, so this loop restarts it.
  const supervised = (async () => {
    while (!stopping) {
      await runner?.promise.catch(() => {});
      if (stopping) return;
      await sleep(1000);
      runner = await start().catch(() => undefined);
    }
    await stop();
  })();

  return {
    async stop() {
      stopping = true;
      await stop();
      await supervised;
    },
  };
}
