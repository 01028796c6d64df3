import { setTimeout as sleep } from "node:timers/promises";
import type { Sql } from "postgres";
import { consumeJobs, type JobConsumer, type LaneKind, queueOptions, wakeLane } from "./jobs.js";
import { isLeaseLost, Lease } from "./lease.js";

export interface LaneOptions {
  sql: Sql;
  databaseUrl: string;
  nodeId: string;
  kind: LaneKind;
  concurrency: number;
  /** Does the next thing in the lane and says whether more is ready. After a throw it is called again. */
  work(lease: Lease): Promise<boolean>;
  onError(error: unknown): void;
}

const PAUSE_AFTER_ERROR_MS = 1000;

/** Works on the lanes of one kind, up to a number of them at once. */
export class LaneWorkers {
  private readonly active = new Map<Lease, Promise<void>>();
  private readonly waitingForSlot: (() => void)[] = [];
  private slotsInUse = 0;
  private stopping = false;
  private consumer?: JobConsumer;

  constructor(private readonly options: LaneOptions) {}

  async start(): Promise<void> {
    const { databaseUrl, kind, onError } = this.options;
    this.consumer = await consumeJobs(queueOptions(databaseUrl, onError), kind, (key) => this.take(key));
  }

  /** Takes no new lanes, lets work in hand finish until `graceOver`, then interrupts and hands it over. */
  async drain(graceOver: Promise<unknown>): Promise<void> {
    this.stopping = true;
    while (this.waitingForSlot.length > 0) this.waitingForSlot.shift()?.();
    await Promise.race([this.consumer?.stop().then(() => Promise.all(this.active.values())), graceOver]);
    for (const lease of this.active.keys()) lease.interrupt();
    await Promise.all(this.active.values());
  }

  /** The job ends once the lease is taken. From then on, the lease is what a crash leaves to be found. */
  private async take(key: string): Promise<void> {
    const { sql, kind } = this.options;
    await this.takeSlot();
    const lease = new Lease(sql, kind, key);
    const outcome = await this.acquire(lease);
    if (outcome !== "acquired") {
      this.freeSlot();
      if (outcome === "stopping") await wakeLane(sql, kind, key);
      return;
    }
    const done = this.drive(lease).finally(() => {
      this.active.delete(lease);
      this.freeSlot();
    });
    this.active.set(lease, done);
  }

  private async acquire(lease: Lease): Promise<"acquired" | "taken" | "stopping"> {
    while (!this.stopping) {
      try {
        return (await lease.acquire(this.options.nodeId)) ? "acquired" : "taken";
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
        // Work that was interrupted is not done, whatever it says, and needs its job.
        if (!more && !lease.signal.aborted && (await lease.release())) return;
      } catch (error) {
        if (isLeaseLost(error)) return this.options.onError(error);
        if (!lease.signal.aborted) await this.pauseAfter(error);
      }
    }
    await lease.handOver().catch(this.options.onError);
  }

  private async pauseAfter(error: unknown): Promise<void> {
    this.options.onError(error);
    await sleep(PAUSE_AFTER_ERROR_MS);
  }

  private async takeSlot(): Promise<void> {
    while (this.slotsInUse >= this.options.concurrency && !this.stopping) {
      await new Promise<void>((resolve) => this.waitingForSlot.push(resolve));
    }
    this.slotsInUse++;
  }

  private freeSlot(): void {
    this.slotsInUse--;
    this.waitingForSlot.shift()?.();
  }
}
