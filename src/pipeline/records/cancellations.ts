// A cancellation is stored in a row, so that it survives a crash. It is also sent as a Postgres notification, so that
// the node that is working on the run stops it at once.
import type { Sql } from "postgres";
import type { Write } from "../../platform/db/index.js";
import type { Sentinel } from "../../platform/db/link/sentinel.js";
import { wakeLanes } from "../../platform/queue/jobs.js";
import { InputError } from "../../plugin/index.js";
import { markStopped } from "./conversations.js";
import { withdrawDeliveries } from "./deliveries.js";
import { lockBuckets } from "./rate-marks.js";
import { isAskedAfter, isWorkOf, laneOfRun } from "./run-reads.js";
import { flagCancelled } from "./runs.js";
import { insertStepOnce } from "./steps.js";

const CHANNEL = "swarmlord_cancel";
const CANCELLED = ":cancelled";

/** Reports about the run are left to go, since programs rely on hearing how each run ended. */
export function withdrawSendsOf(sql: Sql, runId: string): Write {
  const isWanted = sql`exists (select from swarmlord.runs where id = ${runId} and (finished_at is null or status = 'completed'))`;
  return withdrawDeliveries(sql, sql`run_id = ${runId} and purpose <> 'report' and ${isWanted}`);
}

/**
 * Asks whichever node has the run to stop it, and withdraws its sends that have not left. A run that is not in hand
 * stops when it is next taken up. One that has completed can be cancelled for as long as its answer is held up.
 */
export async function cancelRun(sql: Sql, id: string): Promise<void> {
  const [woken, withdrawn] = await sql.batch([
    wakeLanes(sql, flagCancelled(sql, sql`id = ${id}`)),
    withdrawSendsOf(sql, id),
    sql`select pg_notify(${CHANNEL}, ${id})`,
  ]);
  if (woken.count + withdrawn.count === 0) throw new InputError(`There is no unfinished run ${id}.`, 409);
}

/**
 * The writes that cancel all that a conversation was asked up to `askedAt`, and withdraw its sends that have not left.
 * Of a run that has ended, those are only the ones for `lane`, which is where the person is.
 */
export function stopConversation(
  sql: Sql,
  conversation: Parameters<typeof markStopped>[1] & { lane: string },
): Write[] {
  const { id, agent, lane, askedAt } = conversation;
  const isMeant = sql`${isWorkOf(sql, agent, id)} and not ${isAskedAfter(sql, askedAt)}`;
  const isItsSend = sql`exists (
    select from swarmlord.runs where runs.id = run_id and ${isMeant} and (runs.finished_at is null or lane = ${lane}))`;
  return [
    // A request that is being stored at this moment holds the same lock, so one of the two sees the other.
    lockBuckets(sql, [id]),
    wakeLanes(sql, flagCancelled(sql, isMeant)),
    withdrawDeliveries(sql, sql`purpose <> 'report' and ${isItsSend}`),
    markStopped(sql, conversation),
    sql`select pg_notify(${CHANNEL}, id) from swarmlord.runs where finished_at is null and ${isMeant}`,
  ];
}

/** Stops one tool call, now or when the run reaches it. The model is told, and the run goes on. */
export async function cancelCall(sql: Sql, runId: string, key: string): Promise<void> {
  await sql.batch([
    insertStepOnce(sql, runId, key + CANCELLED, true),
    sql`select pg_notify(${CHANNEL}, ${`${runId} ${key}`})`,
    wakeLanes(sql, laneOfRun(sql, runId)),
  ]);
}

interface Hearer {
  /** The runs that matter to it. */
  runIds(): string[];
  /** `key` is the journal key of a tool call, or empty when the whole run is to stop. */
  hear(runId: string, key: string): void;
}

/** After a gap in listening, what was missed is read from the rows. */
export function onCancel(sql: Sql, sentinel: Sentinel, { runIds, hear }: Hearer): Promise<void> {
  const catchUp = async (ids: string[]): Promise<void> => {
    const missed = await sql<{ id: string; key: string }[]>`
      select id, '' as key from swarmlord.runs where id = any(${ids}::text[]) and cancel_requested
      union all select run_id, left(key, ${-CANCELLED.length}::int) from swarmlord.steps
      where run_id = any(${ids}::text[]) and key like ${`%${CANCELLED}`}`;
    for (const { id, key } of missed) hear(id, key);
  };
  return sentinel.listen(CHANNEL, {
    hear(payload) {
      const [runId = "", key = ""] = payload.split(" ");
      hear(runId, key);
    },
    afterGap: () => catchUp(runIds()),
  });
}
