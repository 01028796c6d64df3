import { bigint, index, text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import { moment, swarmlord } from "../../platform/db/columns.js";
import type { Connection, Write } from "../../platform/db/index.js";

/** One row for each use that a rate limit counts. Keeping the time of each gives an exact sliding window. */
export const rateMarks = swarmlord.table(
  "rate_marks",
  {
    bucket: text().notNull(),
    at: moment().notNull(),
    /** Events, tokens or billionths of a dollar. */
    amount: bigint({ mode: "number" }).notNull(),
    expiresAt: moment().notNull(),
  },
  (table) => [index().on(table.bucket, table.at), index().on(table.expiresAt)],
);

/** `blockingAt` is the time of the latest mark that has to leave the window for `used` to be under the limit. */
interface Use {
  used: number;
  blockingAt: Date | null;
}

export async function useSince(sql: Connection, bucket: string, since: Date, limit: number): Promise<Use> {
  const [use] = await sql<[Use]>`
    select coalesce(max(used), 0)::float8 as used, max(at) filter (where used >= ${limit}) as blocking_at from (
      select at, sum(amount) over (order by at desc) as used from swarmlord.rate_marks
      where bucket = ${bucket} and at > ${since}) marks`;
  return use;
}

export function insertMark(
  sql: Connection,
  { bucket, at, amount, expiresAt }: typeof rateMarks.$inferSelect,
): Write {
  return sql`insert into swarmlord.rate_marks (bucket, at, amount, expires_at) values (${bucket}, ${at}, ${amount}, ${expiresAt})`;
}

/** Makes whoever shares one of these buckets wait for this transaction, on every node, so that the count is exact. */
export function lockBuckets(sql: Connection, buckets: string[]): Write {
  return sql`select pg_advisory_xact_lock(hashtextextended(bucket, 0)) from unnest(${buckets}::text[]) as bucket`;
}

export function deleteExpiredMarks(sql: Sql, limit: number): Write {
  return sql`delete from swarmlord.rate_marks where ctid in (select ctid from swarmlord.rate_marks where expires_at < now() limit ${limit})`;
}

export function deleteMarks(sql: Connection, buckets: string[]): Write {
  return sql`delete from swarmlord.rate_marks where bucket = any(${buckets}::text[])`;
}
