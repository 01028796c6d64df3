import type { Sql } from "postgres";
import { APPLICATION_NAME, fromNow, type Write } from "../db/index.js";
import { repeat } from "./repeat.js";

interface Options {
  /** Must not be the pipeline's pool, which may be full of statements that wait for a stalled writer's locks. */
  sql: Sql;
  intervalMs: number;
  timeoutMs: number;
  onError(error: unknown): void;
}

function disconnectStalled(sql: Sql, timeoutMs: number): Write {
  return sql`
    select pg_terminate_backend(pid) from pg_stat_activity
    where application_name = ${APPLICATION_NAME} and datname = current_database() and usename = current_user
      and state = 'active' and wait_event in ('ClientRead', 'ClientWrite')
      and state_change < ${fromNow(sql, -timeoutMs)}
      -- A restore waits for its file in the same way.
      and query not like 'copy %'
      and (backend_xid is not null or pid in (select pid from pg_locks where locktype = 'advisory'))`;
}

/**
 * A node that freezes or drops off the network halfway through a batch keeps its locks, and Postgres does not count
 * it as idle. This ends such connections, which undoes their batches. Returns the way to stop.
 */
export function watchForStalledWriters({
  sql,
  intervalMs,
  timeoutMs,
  onError,
}: Options): () => Promise<void> {
  return repeat(intervalMs, () => disconnectStalled(sql, timeoutMs).catch(onError));
}
