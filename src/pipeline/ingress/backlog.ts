import type { Sql } from "postgres";
import { SharedTry } from "../../platform/shared-try.js";
import { InputError } from "../../plugin/index.js";
import { countOpenRuns } from "../records/run-reads.js";

/** Counting rows for every event is too slow, so a node recounts this often and adds its own events in between. */
const RECOUNT_MS = 1000;

interface Count {
  size: number;
  countedAt: number;
  counting: SharedTry<void>;
}

/** How many of each agent's events are waiting for their answer, on all nodes. */
export class Backlog {
  private readonly counts = new Map<string, Count>();

  constructor(
    private readonly sql: Sql,
    private readonly limit: number,
  ) {}

  /** Throws a 503 when too many are waiting. The event is then not acknowledged, so its sender tries again. */
  async takeRoom(agent: string): Promise<void> {
    const count = this.counts.get(agent) ?? { size: 0, countedAt: -Infinity, counting: new SharedTry() };
    this.counts.set(agent, count);
    // The estimate can only be too high, so it is counted afresh before anyone is refused.
    if (performance.now() - count.countedAt > RECOUNT_MS || count.size >= this.limit)
      await count.counting.join(() => this.recount(agent, count));
    if (count.size >= this.limit)
      throw new InputError(
        `The agent's backlog is at its limit of ${this.limit} waiting events. Try again later.`,
        503,
      );
    count.size++;
  }

  private async recount(agent: string, count: Count): Promise<void> {
    count.size = await countOpenRuns(this.sql, agent, this.limit);
    count.countedAt = performance.now();
  }
}
