import { RunFailure } from "../agent/failure.js";
import { perNode } from "../core/per-node.js";
import type { Services } from "../core/services.js";
import { wakeLanes } from "../db/jobs.js";
import { InputError } from "../plugin/index.js";

const CHANNEL = "swarmlord_cancel";
const inHandOf = perNode(() => new Map<string, AbortController>());

export function cancellation(): RunFailure {
  return new RunFailure("The run was cancelled.", "cancelled");
}

/** Asks whichever node has the run to stop it. A run that is not in hand stops when it is next taken up. */
export async function cancelRun({ sql }: Services, id: string): Promise<void> {
  const flag = sql`
    update swarmlord.runs set cancel_requested = true where id = ${id} and finished_at is null
    returning 'conversation' as kind, conversation_id as key`;
  const [woken] = await sql.batch([wakeLanes(sql, flag), sql`select pg_notify(${CHANNEL}, ${id})`]);
  if (woken.count === 0) throw new InputError(`There is no unfinished run ${id}.`, 409);
}

export async function listenForCancels(services: Services): Promise<void> {
  await services.sql.listen(CHANNEL, (id) => inHandOf(services).get(id)?.abort(cancellation()));
}

/** Gives `work` a signal that fires with `parent`, or when the run is cancelled. */
export async function cancellable<T>(
  services: Services,
  id: string,
  parent: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const follow = (): void => controller.abort(parent.reason);
  if (parent.aborted) follow();
  parent.addEventListener("abort", follow);
  inHandOf(services).set(id, controller);
  try {
    return await work(controller.signal);
  } finally {
    parent.removeEventListener("abort", follow);
    inHandOf(services).delete(id);
  }
}
