import { json, text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import { now, swarmlord } from "../db/columns.js";
import { fromNow, toJson, type Write } from "../db/index.js";
import { unlockStaleJobs } from "./jobs.js";
import { requeueLeases } from "./lease.js";
import { repeat } from "./repeat.js";

/** A deployed agent that a node cannot load, and why. */
export interface Unloadable {
  name: string;
  revision: number;
  fault: string;
}

export const nodes = swarmlord.table("nodes", {
  id: text().primaryKey(),
  startedAt: now(),
  heartbeatAt: now(),
  /** Null if it can load them all. */
  unloadable: json().$type<Unloadable[]>(),
});

export interface HeartbeatOptions {
  sql: Sql;
  nodeId: string;
  intervalMs: number;
  timeoutMs: number;
  /** The tokens of the leases that this node knows it holds. */
  tokens(): string[];
  unloadable?(): Unloadable[];
  onBeat?(): void;
  onError(error: unknown): void;
}

/**
 * After a database outage every node's heartbeat is stale. A node therefore waits this many beats before it takes over
 * work, so that the others have time to show that they are alive.
 */
const BEATS_OF_PATIENCE = 2;

/**
 * Starts this node's heartbeat, which also requeues the lanes of dead nodes. Returns a function that stops the
 * heartbeat and requeues this node's own lanes.
 */
export async function startHeartbeat(options: HeartbeatOptions): Promise<() => Promise<void>> {
  const { sql, nodeId, intervalMs, timeoutMs, onError } = options;
  const beat = (): Write => {
    const unloadable = options.unloadable?.() ?? [];
    return sql`
      insert into swarmlord.nodes (id, unloadable) values (${nodeId}, ${unloadable.length > 0 ? toJson(unloadable) : null})
      on conflict (id) do update set heartbeat_at = now(), unloadable = excluded.unloadable`;
  };
  const requeueOrphanedLanes = (): Write =>
    requeueLeases(sql, sql`node_id not in (select id from swarmlord.nodes)`);
  const recover = async (): Promise<void> => {
    await sql.batch([
      // After a stall this node's own beat may be old too, but it knows that it is alive.
      sql`delete from swarmlord.nodes where heartbeat_at < ${fromNow(sql, -timeoutMs)} and id <> ${nodeId}`,
      requeueOrphanedLanes(),
    ]);
    // If the response to a commit was lost, this node may hold a lease that it does not know of. Requeue those too.
    await requeueLeases(
      sql,
      sql`node_id = ${nodeId} and taken_at < ${fromNow(sql, -timeoutMs)} and token <> all(${options.tokens()}::text[])`,
    );
    await unlockStaleJobs(sql, timeoutMs);
  };

  await beat();
  let patience = 0;
  // A failed beat is caught here, so that the next is not put off: other nodes would take a late one for a death.
  const beatAndRecover = async (): Promise<void> => {
    try {
      await beat();
      if (patience-- <= 0) await recover();
      options.onBeat?.();
    } catch (error) {
      patience = BEATS_OF_PATIENCE;
      onError(error);
    }
  };
  const stopBeating = repeat(intervalMs, beatAndRecover, onError);

  return async () => {
    await stopBeating();
    await sql
      .batch([sql`delete from swarmlord.nodes where id = ${nodeId}`, requeueOrphanedLanes()])
      .catch(onError);
  };
}

export async function anyNodeSeenWithin(sql: Sql, ms: number): Promise<boolean> {
  return (await sql`select from swarmlord.nodes where heartbeat_at > ${fromNow(sql, -ms)}`).count > 0;
}
