import { randomUUID } from "node:crypto";
import { PostgresError, type Row, type Sql } from "postgres";
import type { Write } from "./database.js";
import { type LaneKind, wakeLanes } from "./jobs.js";

/** Raised by the SQL function `hold_lease`. */
const LEASE_LOST = "SW001";

export function isLeaseLost(error: unknown): boolean {
  return error instanceof PostgresError && error.code === LEASE_LOST;
}

/** The right to work on one lane. Every write goes through `commit`, which the token fences. */
export class Lease {
  private readonly token = randomUUID();
  private readonly handover = new AbortController();

  constructor(
    private readonly sql: Sql,
    readonly kind: LaneKind,
    readonly key: string,
  ) {}

  /** Fires when the node is stopping and wants unfinished work put down. */
  get signal(): AbortSignal {
    return this.handover.signal;
  }

  interrupt(): void {
    this.handover.abort(new Error("The node is stopping."));
  }

  /** Takes the lease, or else nudges its holder. Safe to repeat when the response was lost. */
  async acquire(nodeId: string): Promise<boolean> {
    const [row] = await this.sql`
      insert into swarmlord.leases (kind, key, node_id, token) values (${this.kind}, ${this.key}, ${nodeId}, ${this.token})
      on conflict (kind, key) do update set nudged = true
      returning token`;
    return row?.token === this.token;
  }

  /** Commits the writes together, in one round trip, and only if this is still the lane's lease. */
  async commit(writes: Write[]): Promise<Row[][]> {
    const fence = this.sql`select swarmlord.hold_lease(${this.kind}, ${this.key}, ${this.token})`;
    const [, ...results] = await this.sql.batch([fence, ...writes]);
    return results;
  }

  /** Lets go, unless work arrived meanwhile. False means that the holder must look again. */
  async release(): Promise<boolean> {
    const [, kept] = await this.sql.batch([
      this.sql`delete from swarmlord.leases where ${this.isMine()} and not nudged`,
      this.sql`update swarmlord.leases set nudged = false where ${this.isMine()}`,
    ]);
    return kept.count === 0;
  }

  /** Lets go and queues the lane for another node. */
  async handOver(): Promise<void> {
    await wakeLanes(
      this.sql,
      this.sql`delete from swarmlord.leases where ${this.isMine()} returning kind, key`,
    );
  }

  private isMine(): Write {
    return this.sql`kind = ${this.kind} and key = ${this.key} and token = ${this.token}`;
  }
}
