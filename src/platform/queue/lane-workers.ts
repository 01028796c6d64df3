// Works on the lanes of one kind. A lane starts as soon as its agent has room, and otherwise waits in that agent's own
// line, so that it holds up no other agent's.

import { setTimeout as sleep } from "node:timers/promises";
import type { Sql } from "postgres";
import type { GroupCommit } from "../db/group-commit.js";
import type { Query } from "../db/index.js";
import { deletePassedDueTimes } from "./due-times.js";
import { freeJobKey, type LaneKind, type WakeUp } from "./jobs.js";
import { isLeaseLost, type Lease, pauseAfter } from "./lease.js";
import { Room } from "./room.js";
import { addWaitingLane, claimWaitingLanes } from "./waiting-lanes.js";

export interface LaneOptions {
  kind: LaneKind;
  concurrency: number;
  /** Gives the `agent` whose work is next in the lane. */
  agentOf(sql: Sql, key: string): Query<{ agent: string }>;
  /** Does the next thing in the lane and says whether more is ready. After a throw it is called again. */
  work(lease: Lease): Promise<boolean>;
}

interface Node {
  sql: Sql;
  nodeId: string;
  group: GroupCommit;
  newLease(kind: LaneKind, key: string, token?: string): Lease;
  onError(error: unknown): void;
}

interface Line {
  /** Starts each lane whose lease was taken while there still seemed to be room. */
  leased: (() => void)[];
  /** More of the agent's lanes may be in `waiting_lanes`. */
  hasRows: boolean;
}

/** Few, so that a long line starts in small bursts with other agents' work between them. */
const CLAIMED_AT_ONCE = 16;

export class LaneWorkers {
  readonly active = new Map<Lease, Promise<void>>();
  private readonly room: Room;
  private readonly lines = new Map<string, Line>();
  private readonly claims = new Set<Promise<void>>();
  private stopping = false;

  constructor(
    private readonly node: Node,
    private readonly options: LaneOptions,
  ) {
    this.room = new Room(options.concurrency);
  }

  welcomes(agent: string): boolean {
    return !this.stopping && !this.isFullFor(agent);
  }

  isFullFor(agent: string): boolean {
    return this.lines.has(agent) || this.room.freeFor(agent) === 0;
  }

  /** Starts on a lease that a commit of this node has taken, once its agent has room. */
  adopt(lease: Lease, agent: string): void {
    const turn = new Promise<void>((start) => this.lineOf(agent).leased.push(start));
    this.track(lease, agent, turn);
    this.serveLines();
  }

  /**
   * Handles a job, which ends as soon as the lease is taken or the lane is in its line. After a crash, a leftover lease
   * gets the lane requeued.
   */
  async take(job: WakeUp, givenUp: AbortSignal): Promise<void> {
    const lease = this.node.newLease(this.options.kind, job.key);
    for (let failures = 1; ; failures++) {
      try {
        return await this.startOrWait(lease, job);
      } catch (error) {
        await this.reportAndRest(error, failures, givenUp);
        if (givenUp.aborted || this.stopping) throw error;
      }
    }
  }

  /** Some of this agent's lanes wait, perhaps because another node had no room for them. */
  noticeWaiting(agent: string): void {
    this.lineOf(agent).hasRows = true;
    this.serveLines();
  }

  /** Takes no new lanes, lets work in hand finish until `graceOver`, then interrupts and hands it over. */
  async drain(graceOver: Promise<unknown>): Promise<void> {
    this.stopping = true;
    this.serveLines();
    await Promise.race([Promise.all([...this.claims, ...this.active.values()]), graceOver]);
    for (const lease of this.active.keys()) lease.interrupt();
    await Promise.all(this.claims);
    await Promise.all(this.active.values());
  }

  private async startOrWait(lease: Lease, { jobId, isDueTime }: WakeUp): Promise<void> {
    const { sql, nodeId, group } = this.node;
    const [{ agent } = { agent: "" }] = await lease.read(this.options.agentOf(sql, lease.key));
    const alongWith = isDueTime ? [deletePassedDueTimes(sql, lease), freeJobKey(sql, jobId)] : [];
    if (!this.stopping && !this.welcomes(agent)) {
      await group.commit([addWaitingLane(sql, lease, agent), ...alongWith]);
      return this.noticeWaiting(agent);
    }
    this.room.use(agent, 1);
    let isAcquired = false;
    try {
      isAcquired = await lease.acquire(nodeId, alongWith);
    } finally {
      if (isAcquired) this.track(lease, agent);
      else this.giveBack(agent, 1);
    }
  }

  private lineOf(agent: string): Line {
    const line = this.lines.get(agent) ?? { leased: [], hasRows: false };
    this.lines.set(agent, line);
    return line;
  }

  /** Gives free places to those who wait, and first to the agent that has the fewest. */
  private serveLines(): void {
    const { room } = this;
    for (const [agent, line] of [...this.lines].sort(([a], [b]) => room.usedBy(a) - room.usedBy(b))) {
      // A stopping node starts them all, which only hands them over.
      for (const start of line.leased.splice(0, this.stopping ? Infinity : room.freeFor(agent))) {
        room.use(agent, 1);
        start();
      }
      const free = Math.min(room.freeFor(agent), CLAIMED_AT_ONCE);
      if (line.hasRows && free > 0 && !this.stopping) {
        line.hasRows = false;
        const claim = this.claimWaiting(agent, free).finally(() => this.claims.delete(claim));
        this.claims.add(claim);
      }
      if (line.leased.length === 0 && !line.hasRows) this.lines.delete(agent);
    }
  }

  /** If this fails, the rows are noticed again at the next heartbeat. */
  private async claimWaiting(agent: string, places: number): Promise<void> {
    const { sql, nodeId, group, onError } = this.node;
    const { kind } = this.options;
    this.room.use(agent, places);
    const [rows = []] = await group
      .commit([claimWaitingLanes(sql, kind, agent, places, nodeId)])
      .catch((error) => {
        onError(error);
        return [];
      });
    const claimed = rows.filter(({ token }) => token);
    for (const { key, token } of claimed) this.track(this.node.newLease(kind, key, token), agent);
    if (rows.length === places) this.lineOf(agent).hasRows = true;
    this.giveBack(agent, places - claimed.length);
  }

  private giveBack(agent: string, places: number): void {
    this.room.use(agent, -places);
    this.serveLines();
  }

  /** The lane has a place in the room by the time of its `turn`, and gives it back when its work ends. */
  private track(lease: Lease, agent: string, turn = Promise.resolve()): void {
    const done = turn
      .then(() => this.drive(lease))
      .finally(() => {
        this.active.delete(lease);
        this.giveBack(agent, 1);
      });
    this.active.set(lease, done);
  }

  private async drive(lease: Lease): Promise<void> {
    for (let failures = 0; !this.stopping; ) {
      try {
        const more = await this.options.work(lease);
        // Interrupted work is unfinished whatever it returned, so the lease is kept for `handOver` to requeue the lane.
        if (!more && !lease.signal.aborted && (await lease.release())) return;
        failures = 0;
      } catch (error) {
        if (isLeaseLost(error)) return this.node.onError(error);
        if (!lease.signal.aborted) await this.reportAndRest(error, ++failures, lease.signal);
      }
    }
    await lease.handOver().catch(this.node.onError);
  }

  private async reportAndRest(error: unknown, failures: number, signal: AbortSignal): Promise<void> {
    this.node.onError(error);
    await sleep(pauseAfter(failures), undefined, { signal }).catch(() => {});
  }
}
