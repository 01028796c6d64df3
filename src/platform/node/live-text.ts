import { EventEmitter } from "node:events";
import { LRUCache } from "lru-cache";
import type { Sql } from "postgres";
import type { Sentinel } from "../db/link/sentinel.js";
import type { Scrubber } from "../secrets/scrubber.js";

const CHANNEL = "swarmlord_text";
/** Escaped as JSON, this still fits in a notification's 8,000 bytes. */
const PIECE = 1000;

/** Carries an answer as it is being written to whoever watches on any node. Pieces may be lost: the run's result is what counts. */
export class LiveText {
  /** Emits a run's id whenever more of its text has been heard. */
  readonly changes = new EventEmitter().setMaxListeners(0);
  private heard?: LRUCache<string, string>;
  private listening?: Promise<unknown>;

  constructor(
    private readonly sql: Sql,
    private readonly sentinel: Sentinel,
    private readonly scrubber: Scrubber,
  ) {}

  /** Publishes one model turn. `update` takes all of its text so far. */
  publish(runId: string): { update(text: string): void; end(): Promise<void> } {
    let [latest, published] = ["", ""];
    let sending = Promise.resolve();
    let isBehind = false;
    const catchUp = async (): Promise<void> => {
      isBehind = false;
      const text = this.scrubber.scrubStart(latest);
      const from = text.startsWith(published) ? published.length : 0;
      published = text;
      for (let at = from; at < text.length; at += PIECE)
        await this.sql.notify(CHANNEL, JSON.stringify([runId, at, text.slice(at, at + PIECE)]));
    };
    return {
      update(text) {
        latest = text;
        // Catching up reads the whole text, so one is queued however many pieces arrive meanwhile.
        if (!isBehind) sending = sending.then(catchUp).catch(() => {});
        isBehind = true;
      },
      end: () => sending,
    };
  }

  /** Starts listening, if this node is not yet. Await it before a run is stored, so that none of its text is missed. */
  async listen(): Promise<void> {
    this.listening ??= this.sentinel.listen(CHANNEL, { hear: (payload) => this.hear(payload) });
    await this.listening;
  }

  textOf(runId: string): string {
    return this.heard?.get(runId) ?? "";
  }

  private hear(payload: string): void {
    const [runId, at, piece] = JSON.parse(payload) as [string, number, string];
    const before = at === 0 ? "" : this.textOf(runId);
    if (before.length !== at) return;
    this.heard ??= new LRUCache({ max: 2000, ttl: 600_000 });
    this.heard.set(runId, before + piece);
    this.changes.emit(runId);
  }
}
