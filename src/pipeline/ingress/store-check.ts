import type { Sql } from "postgres";
import { newId } from "../../platform/db/ids.js";
import { isOutOfResources } from "../../platform/db/index.js";
import type { NeedsOf } from "../../platform/node/index.js";
import { SharedTry } from "../../platform/shared-try.js";
import { prepareEvent } from "../records/intake.js";

const ORIGIN = { provider: "health", scope: "health" };
/** A real event's failure counts for this long, unless another is stored meanwhile. */
const REMEMBERED_MS = 10_000;

/** Whether this node could store an event now. */
export class StoreCheck {
  private readonly trying = new SharedTry<void>();
  private lacked?: { error: unknown; at: number };

  constructor(private readonly services: NeedsOf<typeof prepareEvent>) {}

  /** A full disk may still have a gap for the small rows of `require`, so the fate of real events counts too. */
  noteOutcome(error?: unknown): void {
    if (error === undefined) this.lacked = undefined;
    else if (isOutOfResources(error)) this.lacked = { error, at: performance.now() };
  }

  /** Throws what storing an event would throw. Callers who overlap share one try. */
  async require(): Promise<void> {
    const { lacked } = this;
    if (lacked && performance.now() - lacked.at < REMEMBERED_MS) throw lacked.error;
    await this.trying.join(() => this.storeAndUndo());
  }

  /** Runs the real statement, so it meets every lock and right that an event does. The commit still has to reach the disk. */
  private async storeAndUndo(): Promise<void> {
    const event = { name: "check", dedupeKeys: [newId("check")], sender: "", summary: "", variables: {} };
    await this.services.sql.begin((tx) =>
      tx.savepoint(async (undone) => {
        await prepareEvent({ ...this.services, sql: undone as unknown as Sql }, ORIGIN, "", event).write;
        await undone.rollback();
      }),
    );
  }
}
