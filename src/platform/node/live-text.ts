import { EventEmitter } from "node:events";
import { LRUCache } from "lru-cache";
import type { Services } from "./index.js";
import { perNode } from "./per-node.js";

// An answer as it is written, for whoever watches on any node. It is best effort: the run's result is the record.

const CHANNEL = "swarmlord_text";
/** Escaped as JSON, this still fits in a notification's 8,000 bytes. */
const PIECE = 1000;

/** Publishes one model turn. `update` takes all of its text so far. */
export function publishText(
  { sql, scrubber }: Services,
  runId: string,
): { update(text: string): void; end(): Promise<void> } {
  let [latest, published] = ["", ""];
  let sending = Promise.resolve();
  const catchUp = async (): Promise<void> => {
    const text = scrubber.scrub(latest);
    const from = text.startsWith(published) ? published.length : 0;
    published = text;
    for (let at = from; at < text.length; at += PIECE)
      await sql.notify(CHANNEL, JSON.stringify([runId, at, text.slice(at, at + PIECE)]));
  };
  return {
    update(text) {
      latest = text;
      sending = sending.then(catchUp).catch(() => {});
    },
    end: () => sending,
  };
}

/** What this node has heard. Await it before a run is stored, so that none of that run's text is missed. */
export const liveTextOf = perNode(async ({ sql }) => {
  const texts = new LRUCache<string, string>({ max: 2000, ttl: 600_000 });
  const changes = new EventEmitter().setMaxListeners(0);
  const hear = (payload: string): void => {
    const [runId, at, piece] = JSON.parse(payload) as [string, number, string];
    const before = at === 0 ? "" : texts.get(runId);
    if (before?.length !== at) return;
    texts.set(runId, before + piece);
    changes.emit(runId);
  };
  // The driver listens again by itself once the database is back.
  await sql.listen(CHANNEL, hear).catch(() => {});
  return { texts, changes };
});
