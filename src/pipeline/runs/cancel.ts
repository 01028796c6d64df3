import { RunFailure } from "../../agent/failure.js";
import type { Services } from "../../platform/node/index.js";
import { perNode } from "../../platform/node/per-node.js";
import { onCancel } from "../records/cancellations.js";
import type { ActiveRun } from "./active-run.js";

/** By run, and within it by the key of a tool call. The run's own key is empty. */
const inHandOf = perNode(() => new Map<string, Map<string, AbortController>>());

function controllerOf(services: Services, runId: string, key: string): AbortController | undefined {
  const controllers = inHandOf(services).get(runId);
  if (!controllers?.has(key)) controllers?.set(key, new AbortController());
  return controllers?.get(key);
}

export function callCancellation(): RunFailure {
  return new RunFailure("The operator cancelled this call.", "cancelled");
}

export function cancellation(): RunFailure {
  return new RunFailure("The run was cancelled.", "cancelled");
}

export async function listenForCancels(services: Services): Promise<void> {
  await onCancel(services.sql, (runId, key) => {
    controllerOf(services, runId, key)?.abort(key ? callCancellation() : cancellation());
  });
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

/** Gives `work` a signal that fires with `parent`, or when the run is cancelled. */
export function cancellable<T>(
  services: Services,
  id: string,
  parent: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  inHandOf(services).set(id, new Map([["", controller]]));
  return following(parent, controller, work).finally(() => inHandOf(services).delete(id));
}

/** The same for one tool call. */
export function cancellableCall<T>(
  { services, id }: ActiveRun,
  key: string,
  parent: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = controllerOf(services, id, key) ?? new AbortController();

  return following(parent, controller, work);
}
