import { unlessCutOff } from "../../platform/node/faults.js";
import type { Uses } from "../../platform/node/index.js";
import { type RunState, stateOf } from "../records/run-progress.js";

const LONGEST_POLL_MS = 250;

/** Yields a run's state and its text so far, at first and after each change, until it is over or `signal` fires. */
export async function* followRun(
  services: Uses<"sql" | "liveText">,
  runId: string,
  signal: AbortSignal,
): AsyncGenerator<RunState & { text: string }> {
  const { liveText } = services;
  await liveText.listen();
  let shown = "";
  let state = await stateOf(services.sql, runId);
  for (let pause = 10; !signal.aborted; ) {
    const text = liveText.textOf(runId);
    const look = [state.status, state.approval?.id, text].join();
    if (look !== shown) yield { ...state, text };
    if (state.isOver) return;
    shown = look;
    const hasNewText =
      liveText.textOf(runId) !== text ||
      (await new Promise<boolean>((resolve) => {
        const end = (isText: boolean): void => {
          clearTimeout(timer);
          liveText.changes.off(runId, onText);
          resolve(isText);
        };
        const onText = (): void => end(true);
        const timer = setTimeout(end, pause, false);
        liveText.changes.on(runId, onText);
      }));
    if (hasNewText && state.status === "running") continue;
    pause = Math.min(pause * 1.5, LONGEST_POLL_MS);
    state = await stateOf(services.sql, runId);
  }
}

/** What a caller is told of a stored run that cannot be looked up just now. */
export function presumedState(): RunState {
  return {
    status: "running",
    result: null,
    error: null,
    isOver: false,
    changedAt: new Date(),
    approval: null,
  };
}

/** Waits until a run is over or needs an approval. Undefined if this node cannot go on waiting. */
export function restingState(
  services: Uses<"sql" | "liveText" | "closing" | "activity">,
  runId: string,
  hangUp: AbortSignal,
): Promise<RunState | undefined> {
  return unlessCutOff(services, async (cutOff) => {
    for await (const state of followRun(services, runId, AbortSignal.any([hangUp, cutOff])))
      if (state.isOver || state.approval) return state;
    return stateOf(services.sql, runId);
  });
}
