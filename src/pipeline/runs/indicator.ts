import { withDeadline } from "../../platform/deadline.js";
import type { Uses } from "../../platform/node/index.js";
import type { ActiveRun } from "./active-run.js";

/** An answer that comes sooner needs no sign that it is coming. */
const SHOW_AFTER_MS = 300;
const DEFAULT_EVERY_MS = 90_000;
/** A plugin that gives seconds by mistake must not flood its provider. */
export const SHORTEST_EVERY_MS = 250;
/** A timer that is set for longer fires at once. */
const LONGEST_EVERY_MS = 2 ** 31 - 1;

/** By conversation: the last call that is still under way on this node. */
const lastCalls = new Map<string, Promise<void>>();

/** Calls go one at a time, or a slow one could put the sign back after the run, or clear that of the next run. */
function inTurn(conversation: string, call: () => Promise<void>): Promise<void> {
  const made: Promise<void> = (lastCalls.get(conversation) ?? Promise.resolve())
    .then(call)
    .catch(() => {})
    .then(() => void (lastCalls.get(conversation) === made && lastCalls.delete(conversation)));
  lastCalls.set(conversation, made);
  return made;
}

function intervalOf(askedMs: number | undefined): number {
  return askedMs && askedMs > 0
    ? Math.min(Math.max(askedMs, SHORTEST_EVERY_MS), LONGEST_EVERY_MS)
    : DEFAULT_EVERY_MS;
}

/**
 * Shows the provider's "working" indicator, and returns a function that clears it. If the provider refuses, the run
 * carries on and the error is ignored.
 */
export function showWorking(
  services: Uses<"settings" | "catalog" | "providerContext">,
  { cause, conversationId, holdsSends }: ActiveRun,
): () => void {
  const trigger = services.catalog.findPlugin(cause.provider)?.trigger;
  const target = cause.replyTo?.target;
  if (!trigger?.indicate || target === undefined || holdsSends) return () => {};

  const deadline = {
    ms: services.settings.timing.sendDeadline,
    reason: () => new Error("It took too long."),
  };
  const set = (isWorking: boolean): Promise<void> =>
    withDeadline(deadline, async (signal) =>
      trigger.indicate?.(target, isWorking, services.providerContext(cause.connection, { signal })),
    );
  let isOver = false;
  let wasShown = false;
  const show = (): Promise<void> =>
    inTurn(conversationId, async () => {
      if (isOver) return;
      wasShown = true;
      // The interval counts from the start of a call, as the sign's life may.
      timer = setTimeout(show, intervalOf(trigger.indicateEveryMs));
      await set(true);
    });
  let timer = setTimeout(show, SHOW_AFTER_MS);
  return () => {
    isOver = true;
    clearTimeout(timer);
    if (wasShown) void inTurn(conversationId, () => set(false));
  };
}
