import { RunFailure } from "../../agent/failure.js";
import type { Uses } from "../../platform/node/index.js";
import { onCancel } from "../records/cancellations.js";

export function callCancellation(): RunFailure {
  return new RunFailure("The operator cancelled this call.", "cancelled");
}

export function cancellation(): RunFailure {
  return new RunFailure("The run was cancelled.", "cancelled");
}

async function following<T>(
  parent: AbortSignal,
  controller: AbortController,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const follow = (): void => controller.abort(parent.reason);
  if (parent.aborted) follow();
  parent.addEventListener("abort", follow);
  try {
    return await work(controller.signal);
  } finally {
    parent.removeEventListener("abort", follow);
  }
}

/** The runs that this node is working on, so that a request to cancel can stop them at once. */
export class RunsInHand {
  /** By run, and within it by the key of a tool call. The run's own key is empty. */
  private readonly controllers = new Map<string, Map<string, AbortController>>();

  listen({ sql, sentinel }: Uses<"sql" | "sentinel">): Promise<void> {
    return onCancel(sql, sentinel, {
      runIds: () => [...this.controllers.keys()],
      hear: (runId, key) => this.controllerOf(runId, key)?.abort(key ? callCancellation() : cancellation()),
    });
  }

  /** Gives `work` a signal that fires with `parent`, or when the run is cancelled. */
  holdRun<T>(runId: string, parent: AbortSignal, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const controller = new AbortController();
    this.controllers.set(runId, new Map([["", controller]]));
    return following(parent, controller, work).finally(() => this.controllers.delete(runId));
  }

  /** The same for one tool call of a run that is held. */
  holdCall<T>(
    runId: string,
    key: string,
    parent: AbortSignal,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return following(parent, this.controllerOf(runId, key) ?? new AbortController(), work);
  }

  private controllerOf(runId: string, key: string): AbortController | undefined {
    const ofRun = this.controllers.get(runId);
    if (!ofRun?.has(key)) ofRun?.set(key, new AbortController());
    return ofRun?.get(key);
  }
}
