import type { LRUCache } from "lru-cache";
import type { Sql } from "postgres";
import type { Write } from "../../platform/db/index.js";
import { insertMark, useSince } from "../records/rate-marks.js";

export interface Reading {
  used: number;
  /** When enough will have left the window for `used` to be under the limit. Unset if it is under now. */
  freeAt?: Date;
}

/** Where a rate limit's use is counted. */
export interface Meter {
  read(bucket: string, windowMs: number, limit: number): Promise<Reading>;
  /**
   * Counts use. Commit the returned writes, if any, in the same transaction as the event or the turn that is counted.
   */
  mark(bucket: string, amount: number, keepMs: number): Write[];
}

export function sqlMeter(sql: Sql, now: Date): Meter {
  return {
    async read(bucket, windowMs, limit) {
      const { used, blockingAt } = await useSince(sql, bucket, new Date(now.getTime() - windowMs), limit);
      return { used, freeAt: blockingAt ? new Date(blockingAt.getTime() + windowMs) : undefined };
    },
    mark: (bucket, amount, keepMs) => [
      insertMark(sql, { bucket, at: now, amount, expiresAt: new Date(now.getTime() + keepMs) }),
    ],
  };
}

export type MemoryMarks = LRUCache<string, { at: number; amount: number }[]>;

export function memoryMeter(marks: MemoryMarks, time: Date): Meter {
  const now = time.getTime();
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
