import type { Sql } from "postgres";
import { InputError } from "../../plugin/index.js";
import { countOpenRuns } from "../records/run-reads.js";

/** Counting rows for every event is too slow, so a node recounts this often and adds its own events in between. */
const RECOUNT_MS = 1000;

/** How many events are waiting for their answer, on all nodes. */
export class Backlog {
  private size = 0;
  private countedAt = 0;
  private counting?: Promise<void>;

  constructor(
    private readonly sql: Sql,
    private readonly limit: number,
  ) {}

  /** Throws a 503 when too many are waiting. The event is then not acknowledged, so its sender tries again. */
  async takeRoom(): Promise<void> {
    // The estimate can only be too high, so it is counted afresh before anyone is refused.
    if (Date.now() - this.countedAt > RECOUNT_MS || this.size >= this.limit) {
      this.counting ??= this.recount().finally(() => {
        this.counting = undefined;
      });
      await this.counting;
    }
    if (this.size >= this.limit)
      throw new InputError(
        `The backlog is at its limit of ${this.limit} waiting events. Try again later.`,
        503,
      );
    this.size++;
  }

  private async recount(): Promise<void> {
    this.size = await countOpenRuns(this.sql, this.limit);
    this.countedAt = Date.now();
  }
}
