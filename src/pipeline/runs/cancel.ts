import { RunFailure } from "../../agent/failure.js";
import type { Services } from "../../platform/node/index.js";
import { perNode } from "../../platform/node/per-node.js";
import { wakeLanes } from "../../platform/queue/jobs.js";
import { InputError } from "../../plugin/index.js";
import type { ActiveRun } from "./active-run.js";

const CHANNEL = "swarmlord_cancel";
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

/** Asks whichever node has the run to stop it. A run that is not in hand stops when it is next taken up. */
export async function cancelRun({ sql }: Services, id: string): Promise<void> {
  const flag = sql`
    update swarmlord.runs set cancel_requested = true where id = ${id} and finished_at is null
    returning 'conversation' as kind, conversation_id as key`;
  const [woken] = await sql.batch([wakeLanes(sql, flag), sql`select pg_notify(${CHANNEL}, ${id})`]);
  if (woken.count === 0) throw new InputError(`There is no unfinished run ${id}.`, 409);
}

/** Stops one tool call, now or when the run reaches it. The model is told, and the run goes on. */
export async function cancelCall({ sql }: Services, runId: string, key: string): Promise<void> {
  await sql.batch([
    sql`insert into swarmlord.steps (run_id, key, value) values (${runId}, ${`${key}:cancelled`}, 'true') on conflict do nothing`,
    sql`select pg_notify(${CHANNEL}, ${`${runId} ${key}`})`,
    wakeLanes(
      sql,
      sql`select 'conversation' as kind, conversation_id as key from swarmlord.runs where id = ${runId}`,
    ),
  ]);
}

export async function listenForCancels(services: Services): Promise<void> {
  await services.sql.listen(CHANNEL, (payload) => {
    const [runId = "", key = ""] = payload.split(" ");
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
