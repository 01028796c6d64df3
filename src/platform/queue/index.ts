// Hands work to one worker at a time, on any node. A lane is a queue such as one conversation or one destination, a
// job says only that a lane needs a look, and a lease is the right to work on it. When a node dies, its leases
// become jobs again.

import { randomUUID } from "node:crypto";
import type { Row, Sql } from "postgres";
import { GroupCommit, type Results } from "../db/group-commit.js";
import type { Write } from "../db/index.js";
import type { Link } from "../db/link/index.js";
import { JobRunner } from "./job-runner.js";
import { type LaneKind, wakeLanes, wakeLanesLast } from "./jobs.js";
import { type LaneOptions, LaneWorkers } from "./lane-workers.js";
import { Lease } from "./lease.js";
import { agentsWithWaitingLanes } from "./waiting-lanes.js";

export type { LaneOptions };

/** This node's workers, of every kind. */
export class Lanes {
  readonly group: GroupCommit;
  private readonly workers = new Map<LaneKind, LaneWorkers>();
  private runner?: JobRunner;

  constructor(
    readonly sql: Sql,
    readonly nodeId: string,
    readonly onError: (error: unknown) => void,
  ) {
    this.group = new GroupCommit(sql);
  }

  /** Starts taking jobs, and keeps trying for as long as the database refuses. */
  start(link: Link, kinds: LaneOptions[]): void {
    for (const options of kinds) this.workers.set(options.kind, new LaneWorkers(this, options));
    const handlers = [...this.workers].map(([kind, workers]) => [kind, workers.take.bind(workers)]);
    this.runner = new JobRunner(link, Object.fromEntries(handlers), this.onError);
  }

  get isStalled(): boolean {
    return Boolean(this.runner?.isStalled) || this.leases.some(({ commitsHeldUp }) => commitsHeldUp > 0);
  }

  /** Takes up lanes that wait for room, which another node may have put in their line. */
  async serveWaitingLanes(): Promise<void> {
    for (const { kind, agent } of await agentsWithWaitingLanes(this.sql))
      this.workers.get(kind)?.noticeWaiting(agent);
  }

  /** Takes no more jobs of any kind, and drains this kind. The others still start what this node's own commits wake. */
  async drain(kind: LaneKind, graceOver: Promise<unknown>): Promise<void> {
    const workers = this.workers.get(kind);
    await Promise.all([this.runner?.stop(), workers?.drain(graceOver)]);
    // A job that was under way may have taken a lease since.
    await workers?.drain(graceOver);
  }

  /** The tokens of the leases that this node is working on. */
  get tokens(): string[] {
    return this.leases.map(({ token }) => token);
  }

  private get leases(): Lease[] {
    return [...this.workers.values()].flatMap(({ active }) => [...active.keys()]);
  }

  newLease(kind: LaneKind, key: string, token: string = randomUUID()): Lease {
    const commit = async (writes: Write[]): Promise<Results> => {
      const results = await this.group.commit(writes);
      for (const rows of results) this.adopt(rows);
      return results;
    };
    return new Lease(this.sql, kind, key, token, commit, this.onError);
  }

  /**
   * Like `wakeLanes`, for the lane that `keyQuery` gives. While this node has room, it takes the lease in the same
   * commit, which spares the job and four round trips. The write's rows must reach `adopt`; `Lease.commit` sees to that.
   */
  wakeHere(kind: LaneKind, agent: string, keyQuery: Write): Write {
    const { sql } = this;
    const workers = this.workers.get(kind);
    if (!workers?.welcomes(agent)) {
      const wake = workers?.isFullFor(agent) ? wakeLanesLast : wakeLanes;
      return wake(sql, sql`select ${kind}::text as kind, key from (${keyQuery}) lane`);
    }
    return sql`
      select swarmlord.claim_lease(${kind}, key, ${this.nodeId}, ${randomUUID()}) as claimed_token,
        ${kind}::text as claimed_kind, key as claimed_key, ${agent}::text as claimed_for
      from (${keyQuery}) lane`;
  }

  /** If a commit's response is lost, its lease is never adopted, and the heartbeat turns it back into a job. */
  adopt(rows: readonly Row[]): void {
    for (const { claimedToken, claimedKind, claimedKey, claimedFor } of rows) {
      if (claimedToken)
        this.workers
          .get(claimedKind)
          ?.adopt(this.newLease(claimedKind, claimedKey, claimedToken), claimedFor);
    }
  }
}
