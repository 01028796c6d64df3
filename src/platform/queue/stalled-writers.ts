import type { Sql } from "postgres";
import { fromNow, type Write } from "../db/index.js";

/** A transaction may rightly pause between its statements, so it gets this long at least. */
const LONGEST_IDLE_MS = 10_000;

/**
 * A node that freezes or drops off the network halfway through a batch or a transaction keeps its locks. This ends such
 * connections, which undoes their work. `sql` must not be a pool that may be full of statements waiting for those locks.
 */
export function disconnectStalledWriters(sql: Sql, timeoutMs: number): Write {
  return sql`
    select pg_terminate_backend(pid) from pg_stat_activity
    where application_name = current_setting('application_name') and datname = current_database() and usename = current_user
      and (state like 'idle in transaction%' and state_change < ${fromNow(sql, -Math.max(timeoutMs, LONGEST_IDLE_MS))}
        or state = 'active' and wait_event in ('ClientRead', 'ClientWrite') and state_change < ${fromNow(sql, -timeoutMs)}
          and (backend_xid is not null or pid in (select pid from pg_locks where locktype = 'advisory')))`;
}
