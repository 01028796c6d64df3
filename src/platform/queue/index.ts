// Hands work to one worker at a time, on any node. A lane is a queue such as one conversation or one destination, a
// job says only that a lane needs a look, and a lease is the right to work on it. When a node dies, its leases
// become jobs again.

import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Row, Sql } from "postgres";
import { GroupCommit } from "../db/group-commit.js";
import type { Write } from "../db/index.js";
import { queueOptions } from "../db/queue-options.js";
import { deletePassedDueTimes } from "./due-times.js";
import { consumeJobs, type JobConsumer, type LaneKind, type WakeUp, wakeLane, wakeLanes } from "./jobs.js";
import { isLeaseLost, Lease } from "./lease.js";
import { Slots } from "./slots.js";

export interface LaneOptions {
  kind: LaneKind;
  concurrency: number;
  /** Lets a quiet agent (see `QUIET_SHARE`) exceed `concurrency`, so that others' hanging requests cannot block it. */
  isCheap?: boolean;
  /** Does the next thing in the lane and says whether more is ready. After a throw it is called again. */
  work(lease: Lease): Promise<boolean>;
}

const PAUSE_AFTER_ERROR_MS = 1000;
/** An agent that uses less than this share of the slots is "quiet": its new work skips the queue of a busy node. */
const QUIET_SHARE = 0.05;

/** Works on the lanes of one kind, up to a number of them at once. */
class LaneWorkers {
  readonly active = new Map<Lease, Promise<void>>();
  private readonly slots: Slots;
  private readonly lanesByAgent = new Map<string, number>();
  private stopping = false;
  private consumer?: JobConsumer;

  constructor(
    private readonly node: Lanes,
    private readonly options: LaneOptions,
  ) {
    this.slots = new Slots(options.concurrency);
  }

  async start(databaseUrl: string): Promise<void> {
    this.consumer = await consumeJobs(
      queueOptions(databaseUrl, this.node.onError),
      this.options.kind,
      (job) => this.take(job),
    );
  }

  private isQuiet(agent: string): boolean {
    return (this.lanesByAgent.get(agent) ?? 0) < this.options.concurrency * QUIET_SHARE;
  }

  welcomes(agent: string): boolean {
    return !this.stopping && (this.slots.hasRoom || this.isQuiet(agent));
  }

  /** Starts on a lease that a commit of this node has taken. */
  adopt(lease: Lease, agent: string): void {
    const count = (change: number): unknown =>
      this.lanesByAgent.set(agent, (this.lanesByAgent.get(agent) ?? 0) + change);
    const mayExceed = Boolean(this.options.isCheap) && this.isQuiet(agent);
    count(1);
    this.track(
      lease,
      this.slots
        .take({ isUrgent: true, mayExceed })
        .then(() => this.drive(lease))
        .finally(() => count(-1)),
    );
  }

  /** Takes no new lanes, lets work in hand finish until `graceOver`, then interrupts and hands it over. */
  async drain(graceOver: Promise<unknown>): Promise<void> {
    this.stopping = true;
    this.slots.open();
    await Promise.race([this.consumer?.stop().then(() => Promise.all(this.active.values())), graceOver]);
    for (const lease of this.active.keys()) lease.interrupt();
    await Promise.all(this.active.values());
  }

  /**
   * Handles a job, which ends as soon as the lease is taken. After a crash, the leftover lease gets the lane requeued.
   */
  private async take({ key, isDueTime }: WakeUp): Promise<void> {
    await this.slots.take();
    const lease = this.node.newLease(this.options.kind, key);
    const outcome = await this.acquire(lease, Boolean(isDueTime));
    if (outcome === "acquired") return this.track(lease, this.drive(lease));
    this.slots.free();
    if (outcome === "stopping") await wakeLane(this.node.sql, lease.kind, key);
  }

  private track(lease: Lease, work: Promise<void>): void {
    const done = work.finally(() => {
      this.active.delete(lease);
      this.slots.free();
    });
    this.active.set(lease, done);
  }

  private async acquire(lease: Lease, isDueTime: boolean): Promise<"acquired" | "taken" | "stopping"> {
    while (!this.stopping) {
      try {
        const alongWith = isDueTime ? [deletePassedDueTimes(this.node.sql, lease)] : [];
        return (await lease.acquire(this.node.nodeId, alongWith)) ? "acquired" : "taken";
      } catch (error) {
        await this.pauseAfter(error);
      }
    }
    return "stopping";
  }

  private async drive(lease: Lease): Promise<void> {
    while (!this.stopping) {
      try {
        const more = await this.options.work(lease);
        // Interrupted work is unfinished whatever it returned, so the lease is kept for `handOver` to requeue the lane.
        if (!more && !lease.signal.aborted && (await lease.release())) return;
      } catch (error) {
        if (isLeaseLost(error)) return this.node.onError(error);
        if (!lease.signal.aborted) await this.pauseAfter(error);
      }
    }
    await lease.handOver().catch(this.node.onError);
  }

  private async pauseAfter(error: unknown): Promise<void> {
    this.node.onError(error);
    await sleep(PAUSE_AFTER_ERROR_MS);
  }
}

/** This node's workers, of every kind. */
export class Lanes {
  readonly group: GroupCommit;
  private readonly workers = new Map<LaneKind, LaneWorkers>();

  constructor(
    readonly sql: Sql,
    readonly nodeId: string,
    readonly onError: (error: unknown) => void,
  ) {
    this.group = new GroupCommit(sql);
  }

  /** Does nothing if that kind has been started. */
  async start(databaseUrl: string, options: LaneOptions): Promise<void> {
    if (this.workers.has(options.kind)) return;
    const workers = new LaneWorkers(this, options);
    this.workers.set(options.kind, workers);
    await workers.start(databaseUrl).catch((error: unknown) => {
      this.workers.delete(options.kind);
      throw error;
    });
  }

  async drain(kind: LaneKind, graceOver: Promise<unknown>): Promise<void> {
    await this.workers.get(kind)?.drain(graceOver);
  }

  /** The tokens of the leases that this node is working on. */
  get tokens(): string[] {
    return [...this.workers.values()].flatMap(({ active }) => [...active.keys()].map(({ token }) => token));
  }

  newLease(kind: LaneKind, key: string, token: string = randomUUID()): Lease {
    return new Lease(this.sql, kind, key, token, async (writes) => {
      const results = await this.group.commit(writes);
      for (const rows of results) this.adopt(rows);
      return results;
    });
  }

  /**
   * Like `wakeLanes`, for the lane that `keyQuery` gives. While this node has room, it takes the lease in the same
   * commit, which spares the job and four round trips. The write's rows must reach `adopt`; `Lease.commit` sees to that.
   */
  wakeHere(kind: LaneKind, agent: string, keyQuery: Write): Write {
    const { sql } = this;
    if (!this.workers.get(kind)?.welcomes(agent))
      return wakeLanes(sql, sql`select ${kind}::text as kind, key from (${keyQuery}) lane`);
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
