import { setTimeout as sleep } from "node:timers/promises";
import { boolean, primaryKey, text } from "drizzle-orm/pg-core";
import { type Fragment, PostgresError, type Sql } from "postgres";
import { now, swarmlord } from "../db/columns.js";
import type { Results } from "../db/group-commit.js";
import { isOutOfResources, isReadOnly, type Query, type Write } from "../db/index.js";
import { copyOf } from "../db/write.js";
import { backoff } from "../deadline.js";
import { dueJobs, type LaneKind, wakeLanes } from "./jobs.js";

/** One row for each lane that a node is working on right now. */
export const leases = swarmlord.table(
  "leases",
  {
    kind: text().notNull(),
    key: text().notNull(),
    nodeId: text().notNull(),
    token: text().notNull(),
    /** Work arrived while the lease was held, so its holder must look once more before letting go. */
    nudged: boolean().notNull().default(false),
    takenAt: now(),
  },
  (table) => [primaryKey({ columns: [table.kind, table.key] })],
);

/** The rows that each of a list of statements gives. */
export type RowsOf<Writes extends readonly Fragment[]> = {
  -readonly [Index in keyof Writes]: Awaited<Writes[Index]>;
};

/** Raised by the SQL function `hold_lease`. */
const LEASE_LOST = "SW001";

/** How long a lane rests after this many failures in a row. */
export function pauseAfter(failures: number): number {
  return backoff(failures, 1000, 5000);
}

export function isLeaseLost(error: unknown): boolean {
  return error instanceof PostgresError && error.code === LEASE_LOST;
}

/** Ends the leases that meet the condition, and queues their lanes for any node. */
export function requeueLeases(sql: Sql, isOrphan: Fragment): Write {
  return wakeLanes(
    sql,
    sql`
      delete from swarmlord.leases where (kind, key) in (
        select kind, key from swarmlord.leases
        where ${isOrphan} for update skip locked)
      returning kind, key`,
  );
}

/**
 * Whether a lane of this kind is being worked on, or is about to be. A job is deleted only after its lane has a lease
 * or a place in a line, so a lane on its way from one to the other is not missed.
 */
export function anyLaneIsAwake(sql: Sql, kind: LaneKind): Fragment {
  return sql`exists (
    select from swarmlord.leases where kind = ${kind} union all ${dueJobs(sql, kind)}
    union all select from swarmlord.waiting_lanes where kind = ${kind})`;
}

/**
 * The right to work on one lane. Each commit checks the lease's token, so a node that has lost the lease cannot write.
 */
export class Lease {
  /** How many of its commits wait for Postgres to take writes again. */
  commitsHeldUp = 0;
  private isReleased = false;
  private readonly handover = new AbortController();

  constructor(
    private readonly sql: Sql,
    readonly kind: LaneKind,
    readonly key: string,
    readonly token: string,
    /** Commits, and starts on any leases that the commit took. */
    private readonly batch: (writes: Fragment[]) => Promise<Results>,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Fires when the node is stopping and wants unfinished work put down. */
  get signal(): AbortSignal {
    return this.handover.signal;
  }

  interrupt(): void {
    this.handover.abort(new Error("The node is stopping."));
  }

  /** Takes the lease, or else marks it `nudged` so that its holder looks again. Safe to retry after a lost response. */
  async acquire(nodeId: string, alongWith: Write[] = []): Promise<boolean> {
    const [claimed] = await this.batch([
      this.sql`select swarmlord.claim_lease(${this.kind}, ${this.key}, ${nodeId}, ${this.token}) as token`,
      ...alongWith,
    ]);
    return claimed?.[0]?.token === this.token;
  }

  /**
   * Commits the writes together, in one round trip, and only if this is still the lane's lease. With `isLast`, the
   * same commit lets go of it, unless work arrived meanwhile.
   */
  async commit<const Writes extends Fragment[]>(
    writes: Writes,
    { isLast = false } = {},
  ): Promise<RowsOf<Writes>> {
    const [, ...results] = await this.batchWhenWritable([
      this.fence(),
      ...writes,
      ...(isLast ? [this.deleteIfQuiet()] : []),
    ]);
    if (isLast) this.isReleased = results.pop()?.count === 1;
    return results as RowsOf<Writes>;
  }

  /** Like `commit`, on other connections, for slow writes that must not hold up the node's groups. */
  async commitApart(sql: Sql, writes: Write[]): Promise<void> {
    await sql.batch([this.fence(), ...writes]);
  }

  /** Runs one query in the node's next group commit, without checking that the lease is still held. */
  async read<T extends object>(query: Query<T>): Promise<T[]> {
    const [rows] = await this.batch([query]);
    return rows as unknown as T[];
  }

  /** Lets go, unless work arrived meanwhile. False means that the holder must look again. */
  async release(): Promise<boolean> {
    if (this.isReleased) return true;
    const [, kept] = await this.batch([
      this.deleteIfQuiet(),
      this.sql`update swarmlord.leases set nudged = false where ${this.isMine()}`,
    ]);
    return kept?.count === 0;
  }

  /** Lets go and queues the lane for another node. */
  async handOver(): Promise<void> {
    await wakeLanes(
      this.sql,
      this.sql`delete from swarmlord.leases where ${this.isMine()} returning kind, key`,
    );
  }

  /**
   * A full disk or a read-only spell has undone the commit for certain, so it is simply sent again. Starting the work
   * over would ask the model again, lose a tool's result, and count against the run.
   */
  private async batchWhenWritable(writes: Write[]): Promise<Results> {
    for (let failures = 0; ; ) {
      try {
        return await this.batch(failures === 0 ? writes : writes.map((write) => copyOf(this.sql, write)));
      } catch (error) {
        const isUndone = error instanceof PostgresError && error.severity === "ERROR";
        if (this.signal.aborted || !isUndone || !(isOutOfResources(error) || isReadOnly(error))) throw error;
        this.onError(error);
        this.commitsHeldUp++;
        await sleep(pauseAfter(++failures), undefined, { signal: this.signal }).catch(() => {});
        this.commitsHeldUp--;
      }
    }
  }

  private fence(): Write {
    return this.sql`select swarmlord.hold_lease(${this.kind}, ${this.key}, ${this.token})`;
  }

  private deleteIfQuiet(): Write {
    return this.sql`delete from swarmlord.leases where ${this.isMine()} and not nudged`;
  }

  private isMine(): Write {
    return this.sql`kind = ${this.kind} and key = ${this.key} and token = ${this.token}`;
  }
}
