import { Slots } from "../../platform/queue/slots.js";
import type { OpenRun } from "../records/run-reads.js";

const SUSPECT_CRASHES = 2;
const TURN_MS = 5000;

/**
 * A run that was in progress during several crashes may be their cause. Such runs start one at a time, so that the next
 * crash is counted only against the run that caused it. Agents take turns, so one with many holds up no other for long.
 */
export class Suspects {
  private readonly turn = new Slots(1);
  private readonly byAgent = new Map<string, Slots>();

  /** Resolves when the run may start, with a function that lets the next one start early. */
  async turnOf({ agent, crashes }: Pick<OpenRun, "agent" | "crashes">): Promise<() => void> {
    if (crashes < SUSPECT_CRASHES) return () => {};
    const own = this.byAgent.get(agent) ?? new Slots(1);
    this.byAgent.set(agent, own);
    await own.take();
    await this.turn.take();
    let isOver = false;
    const end = (): void => {
      if (!isOver) for (const slots of [this.turn, own]) slots.free();
      isOver = true;
    };
    setTimeout(end, TURN_MS).unref();
    return end;
  }
}
