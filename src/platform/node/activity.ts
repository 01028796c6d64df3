import { messageOf } from "../../plugin/index.js";
import type { Scrubber } from "../secrets/scrubber.js";

export type Stage =
  | "rejected"
  | "verified"
  | "ignored"
  | "duplicate"
  | "stored"
  | "running"
  | "model"
  | "tool"
  | "approval"
  | "waiting"
  | "indexed"
  | "changed"
  | "warning"
  | "finished"
  | "retrying"
  | "delivered"
  | "undelivered"
  | "error";

/** Something that this node just did. It is for watching only: the record is in the database. */
export interface Happening {
  stage: Stage;
  /** Holds no message text, so it is fit for a log. */
  detail: string;
  /** What was said, for a terminal. */
  text?: string;
  /** Who made a change through the admin API. */
  actor?: string;
  agent?: string;
  eventId?: string;
  runId?: string;
  deliveryId?: string;
  /** How a run or a delivery ended. */
  status?: string;
  /** How long it took. */
  ms?: number;
  tokens?: { input: number; output: number };
  /** The part of `tokens.input` that was read from a vendor's cache. */
  cachedTokens?: number;
  /** What `tokens` cost. Null if their model has no price. */
  costUsd?: number | null;
}

export class Activity {
  private readonly watchers = new Set<(happening: Happening) => void>();

  constructor(private readonly scrubber: Scrubber) {}

  report(happening: Happening): void {
    if (this.watchers.size === 0) return;
    const { detail, text } = happening;
    const shown = { ...happening, ...this.scrubber.scrub({ detail, text }) };
    for (const watcher of this.watchers) watcher(shown);
  }

  readonly reportError = (error: unknown): void => this.report({ stage: "error", detail: messageOf(error) });

  /** Returns the way to stop watching. */
  watch(watcher: (happening: Happening) => void): () => void {
    this.watchers.add(watcher);
    return () => this.watchers.delete(watcher);
  }
}
