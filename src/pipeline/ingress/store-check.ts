import type { Sql } from "postgres";
import { newId } from "../../platform/db/ids.js";
import { isOutOfResources } from "../../platform/db/index.js";
import { deleteEvents, insertIgnoredEvent } from "../records/events.js";

/** A real event's failure counts for this long, unless another is stored meanwhile. */
const REMEMBERED_MS = 10_000;

/** Whether this node could store an event now. */
export class StoreCheck {
  private trying?: Promise<unknown>;
  private lacked?: { error: unknown; at: number };

  constructor(private readonly sql: Sql) {}

  /** A full disk may still have a gap for the small row of `require`, so the fate of real events counts too. */
  noteOutcome(error?: unknown): void {
    if (error === undefined) this.lacked = undefined;
    else if (isOutOfResources(error)) this.lacked = { error, at: performance.now() };
  }

  /** Commits an event together with its deletion, and throws what that throws. Callers who overlap share one try. */
  async require(): Promise<void> {
    const { sql, lacked } = this;
    if (lacked && performance.now() - lacked.at < REMEMBERED_MS) throw lacked.error;
    const receipt = { id: newId("evt"), provider: "health", name: "check", request: null };
    this.trying ??= sql
      .batch([insertIgnoredEvent(sql, receipt, ""), deleteEvents(sql, sql`${receipt.id}`)])
      .finally(() => {
        this.trying = undefined;
      });
    await this.trying;
  }
}
