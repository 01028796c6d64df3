import { LRUCache } from "lru-cache";
import type { Sql } from "postgres";
import type { Write } from "../../platform/db/index.js";
import type { Services } from "../../platform/node/index.js";
import { perNode } from "../../platform/node/per-node.js";

export interface Reading {
  used: number;
  /** When enough will have left the window for `used` to be under the limit. Unset if it is under now. */
  freeAt?: Date;
}

/** Where a rate limit's use is counted. */
export interface Meter {
  read(bucket: string, windowMs: number, limit: number): Promise<Reading>;
  /** Counts use. The writes, if any, are to commit with whatever was used. */
  mark(bucket: string, amount: number, keepMs: number): Write[];
}

export function sqlMeter(sql: Sql, now: Date): Meter {
  return {
    async read(bucket, windowMs, limit) {
      const [row] = await sql<{ used: number; blockingAt: Date | null }[]>`
        select coalesce(max(used), 0)::float8 as used, max(at) filter (where used >= ${limit}) as blocking_at from (
          select at, sum(amount) over (order by at desc) as used from swarmlord.rate_marks
          where bucket = ${bucket} and at > ${new Date(now.getTime() - windowMs)}) marks`;
      return {
        used: row?.used ?? 0,
        freeAt: row?.blockingAt ? new Date(row.blockingAt.getTime() + windowMs) : undefined,
      };
    },
    mark: (bucket, amount, keepMs) => [
      sql`insert into swarmlord.rate_marks (bucket, at, amount, expires_at) values (${bucket}, ${now}, ${amount}, ${new Date(now.getTime() + keepMs)})`,
    ],
  };
}

const marksOf = perNode(() => new LRUCache<string, { at: number; amount: number }[]>({ max: 100_000 }));

export function memoryMeter(services: Services): Meter {
  const marks = marksOf(services);
  const now = services.now().getTime();
  const within = (bucket: string, ms: number): { at: number; amount: number }[] =>
    (marks.get(bucket) ?? []).filter(({ at }) => at > now - ms);
  return {
    async read(bucket, windowMs, limit) {
      const reading: Reading = { used: 0 };
      for (const { at, amount } of within(bucket, windowMs).reverse()) {
        reading.used += amount;
        if (reading.used >= limit) reading.freeAt ??= new Date(at + windowMs);
      }
      return reading;
    },
    mark(bucket, amount, keepMs) {
      marks.set(bucket, [...within(bucket, keepMs), { at: now, amount }]);
      return [];
    },
  };
}
