// A cancellation is stored in a row, so that it survives a crash. It is also sent as a Postgres notification, so that
// the node that is working on the run stops it at once.
import type { Sql } from "postgres";
import { wakeLanes } from "../../platform/queue/jobs.js";
import { InputError } from "../../plugin/index.js";
import { laneOfRun } from "./run-reads.js";
import { flagCancelled } from "./runs.js";
import { insertStepOnce } from "./steps.js";

const CHANNEL = "swarmlord_cancel";

/** Asks whichever node has the run to stop it. A run that is not in hand stops when it is next taken up. */
export async function cancelRun(sql: Sql, id: string): Promise<void> {
  const [woken] = await sql.batch([
    wakeLanes(sql, flagCancelled(sql, id)),
    sql`select pg_notify(${CHANNEL}, ${id})`,
  ]);
  if (woken.count === 0) throw new InputError(`There is no unfinished run ${id}.`, 409);
}

/** Stops one tool call, now or when the run reaches it. The model is told, and the run goes on. */
export async function cancelCall(sql: Sql, runId: string, key: string): Promise<void> {
  await sql.batch([
    insertStepOnce(sql, runId, `${key}:cancelled`, true),
    sql`select pg_notify(${CHANNEL}, ${`${runId} ${key}`})`,
    wakeLanes(sql, laneOfRun(sql, runId)),
  ]);
}

/** `key` is the journal key of a tool call, or empty when the whole run is to stop. */
export async function onCancel(sql: Sql, hear: (runId: string, key: string) => void): Promise<void> {
  await sql.listen(CHANNEL, (payload) => {
    const [runId = "", key = ""] = payload.split(" ");
    hear(runId, key);
  });
}
