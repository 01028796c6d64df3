import type { ModelFault } from "../../agent/models/fault.js";

/** One request may fail for reasons of its own. When this many runs fail in a row, it is the model. */
const RUNS_THAT_SHOW_AN_OUTAGE = 3;
/** The longest that a model which is down is left alone, unless it asks for more. */
export const LONGEST_REST_MS = 15_000;
/** A longer pause than this is not spent holding a worker. */
export const LONGEST_PAUSE_IN_HAND_MS = 10_000;

interface Streak {
  runIds: Set<string>;
  since: number;
  latest: { fault: ModelFault; at: number };
}

/**
 * What this node has seen of each model since it last answered. It only spares requests that are bound to fail, so
 * nothing is lost with it in a crash.
 */
export class ModelHealth {
  private readonly streaks = new Map<string, Streak>();

  /** Give no `runId` for a run that has failed before, since it is no new witness. */
  noteFault(fault: ModelFault, runId: string | undefined): void {
    const latest = { fault, at: performance.now() };
    const { runIds = new Set<string>(), since = latest.at } = this.streaks.get(fault.model) ?? {};
    if (runId && runIds.size < RUNS_THAT_SHOW_AN_OUTAGE) runIds.add(runId);
    this.streaks.set(fault.model, { runIds, since, latest });
  }

  noteAnswer(model: string): void {
    this.streaks.delete(model);
  }

  /** For when a key or an agent has changed, which may have mended any of them. */
  forget(): void {
    this.streaks.clear();
  }

  isDown(model: string): boolean {
    return this.streaks.get(model)?.runIds.size === RUNS_THAT_SHOW_AN_OUTAGE;
  }

  /** The fault with which the model asked for a long pause, with what is left of that pause. */
  pause(model: string): ModelFault | undefined {
    const { fault, at = 0 } = this.streaks.get(model)?.latest ?? {};
    const asked = fault?.retryAfterMs ?? 0;
    const retryAfterMs = at + asked - performance.now();
    const isBinding = asked > LONGEST_PAUSE_IN_HAND_MS || this.isDown(model);
    return fault && isBinding && retryAfterMs > 0 ? { ...fault, retryAfterMs } : undefined;
  }

  /** The latest fault of a model that is down, if it is too soon to ask again. The rest grows with the outage. */
  rest(model: string): ModelFault | undefined {
    const streak = this.streaks.get(model);
    if (!streak || !this.isDown(model)) return undefined;
    const { fault, at } = streak.latest;
    const isResting = performance.now() - at < Math.min(at - streak.since, LONGEST_REST_MS);
    return isResting ? { ...fault, retryAfterMs: undefined } : undefined;
  }
}
