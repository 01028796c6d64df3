import type { Sql } from "postgres";
import type { Write } from "../db/index.js";

/**
 * graphile-worker keeps a job that has no attempts left for ever. Ours get there when a later wake-up replaces them
 * while a worker has them, and that worker then fails or dies.
 */
export function deleteDeadJobs(sql: Sql, limit: number): Write {
  return sql`
    delete from swarmlord_jobs._private_jobs where id in (
      select id from swarmlord_jobs._private_jobs where attempts >= max_attempts and locked_at is null
      limit ${limit} for update skip locked)`;
}
