import type { ISql, Sql } from "postgres";
import { InputError } from "../../../plugin/index.js";

const ROUNDS = 5;

/**
 * A node listens for notifications and prepares statements, so it needs each connection to stay one session. Behind a
 * pooler in transaction mode, two connections meet the same server process, or one connection meets two.
 */
export async function requireWholeSessions(pool: Sql): Promise<void> {
  const processOf = async (sql: ISql): Promise<{ pid: number; isDirect: boolean }> => {
    const rows = await sql.unsafe<[{ pid: number }]>("select pg_backend_pid() as pid");
    // A pooler makes up the process id that it gives at login.
    return { pid: rows[0].pid, isDirect: rows[0].pid === rows.state.pid };
  };
  if ((await processOf(pool)).isDirect) return;
  const connections = await Promise.all([pool.reserve(), pool.reserve()]);
  try {
    const seen = connections.map(() => new Set<number>());
    // Each asks twice in a row. If they only took turns, a pooler that hands out two servers in turn would give each
    // its own, and pass.
    for (let round = 0; round < ROUNDS; round++)
      for (const [index, sql] of connections.entries())
        seen[index]?.add((await processOf(sql)).pid).add((await processOf(sql)).pid);
    const all = new Set(seen.flatMap((pids) => [...pids]));
    if (all.size === connections.length && seen.every(({ size }) => size === 1)) return;
  } finally {
    for (const sql of connections) sql.release();
  }
  throw new InputError(
    "DATABASE_URL leads to a pooler in transaction mode, and the gateway needs whole sessions. " +
      "Set pool_mode = session for this database in PgBouncer, or use your host's direct or session URL.",
  );
}
