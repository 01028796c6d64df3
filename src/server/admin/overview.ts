import { LRUCache } from "lru-cache";
import type { Sql } from "postgres";
import type { Cost, Overview } from "../../api-types/index.js";
import type { Reach } from "../../platform/access/levels.js";
import { isWithin } from "../../platform/access/reach-sql.js";
import type { Query } from "../../platform/db/index.js";
import { GROUP_COST_COLUMNS } from "./run-costs.js";

interface Counted {
  bucket: number;
  count: number;
}

const BUCKETS = 24;
/**
 * A result is cached for this many times its query's duration, so that open dashboards cannot keep the database busy.
 */
const REST_FACTOR = 20;

async function measure(sql: Sql, hours: number, reach: Reach, now: number): Promise<Overview> {
  const widthMs = (hours * 3_600_000) / BUCKETS;
  const start = (Math.floor(now / widthMs) - BUCKETS + 1) * widthMs;
  const since = new Date(start);
  const bucket = (column: string) =>
    sql`floor(extract(epoch from ${sql(column)} - ${since}::timestamptz)::float8 * 1000 / ${widthMs}::float8)::int`;
  const isSeen = isWithin(sql, reach);
  const isFailed = sql`status in ('failed', 'timed_out')`;
  const isUndelivered = sql`status in ('failed', 'unknown', 'undelivered')`;
  const [events, runs, undelivered, agents] = await Promise.all([
    sql<
      Counted[]
    >`select ${bucket("received_at")} as bucket, count(*)::int from swarmlord.events where received_at >= ${since} and ${isSeen} group by 1`,
    sql<({ bucket: number; failures: number; tokens: number; latencyMs: number | null } & Cost)[]>`
      select ${bucket("created_at")} as bucket, count(*) filter (where ${isFailed})::int as failures, sum(input_tokens::int8 + output_tokens)::float8 as tokens,
        percentile_disc(0.5) within group (order by extract(epoch from finished_at - created_at)::float8 * 1000) filter (where status = 'completed') as latency_ms,
        ${sql.unsafe(GROUP_COST_COLUMNS)}
      from swarmlord.runs where created_at >= ${since} and ${isSeen} group by 1`,
    sql<Counted[]>`
      select ${bucket("created_at")} as bucket, count(*)::int from swarmlord.deliveries
      where ${isUndelivered} and created_at >= ${since} and ${isSeen} group by 1`,
    sql<Overview["agents"]>`
      select agent as name, count(*)::int as runs, max(created_at) as last_run_at, count(*) filter (where ${isFailed})::int + (
        select count(*)::int from swarmlord.deliveries where ${isUndelivered} and agent = runs.agent and created_at >= ${since}) as failures,
        ${sql.unsafe(GROUP_COST_COLUMNS)}
      from swarmlord.runs where created_at >= ${since} and ${isSeen} group by agent`,
  ]);
  const buckets = Array.from({ length: BUCKETS }, (_, index) => {
    const inBucket = <T extends { bucket: number }>(rows: T[]): T | undefined =>
      rows.find((row) => row.bucket === index);
    const [arrived, ran, lost] = [inBucket(events), inBucket(runs), inBucket(undelivered)];
    return {
      at: new Date(start + index * widthMs).toISOString(),
      events: arrived?.count ?? 0,
      failures: (ran?.failures ?? 0) + (lost?.count ?? 0),
      latencyMs: ran?.latencyMs ?? null,
      tokens: ran?.tokens ?? 0,
      costUsd: ran ? ran.costUsd : 0,
      knownCostUsd: ran?.knownCostUsd ?? 0,
    };
  });
  return { buckets, agents };
}

/** `age` is that of the oldest that waits, in seconds. */
interface QueueSize {
  queue: "runs" | "deliveries";
  count: number;
  age: number | null;
  waitingForModel: number;
  waitingForSend: number;
}

export function queueSizes(sql: Sql): Query<QueueSize> {
  return sql<QueueSize[]>`
    select 'runs' as queue, count(*)::int, extract(epoch from now() - min(created_at) filter (where status = 'queued'))::float8 as age,
      count(cause)::int as waiting_for_model, count(*) filter (where status = 'waiting' and cause is null)::int as waiting_for_send
    from swarmlord.runs where finished_at is null
    union all
    select 'deliveries', count(*)::int, extract(epoch from now() - min(created_at))::float8, 0, 0
    from swarmlord.deliveries where finished_at is null`;
}

/** Gives the figures of the last hours, and remembers each answer for a moment. */
export function createOverview(
  sql: Sql,
  timeOfDay: () => number,
): (hours: number, reach: Reach) => Promise<Overview> {
  const answers = new LRUCache<string, Overview>({ max: 64 });
  return async (hours, reach) => {
    const key = JSON.stringify([hours, reach]);
    const began = performance.now();
    const known = answers.get(key);
    if (known) return known;
    const answer = await measure(sql, hours, reach, timeOfDay());
    answers.set(key, answer, { ttl: Math.ceil((performance.now() - began) * REST_FACTOR) });
    return answer;
  };
}
