// Runs an event again. A run that gave no answer has one rerun, which goes on from where it stopped.

import type { Sql } from "postgres";
import type { Actor } from "../../platform/access/audit.js";
import type { Uses } from "../../platform/node/index.js";
import { InputError } from "../../plugin/index.js";
import { requireAccepted } from "../ingress/accept.js";
import { ON_DEMAND } from "../ingress/on-demand.js";
import { dropFailedDeliveries } from "../records/deliveries.js";
import { findEvent } from "../records/events.js";
import { oneAtATime } from "../records/incidents.js";
import { type Accept, type NewEvent, type Origin, prepareEvent } from "../records/intake.js";
import { callWaiters } from "../records/model-waits.js";
import { eventWithRun, latestRunFor } from "../records/run-reads.js";
import { retriedReplyOf } from "../records/verdicts.js";

type Needs = Uses<"adminSql" | "scrubber" | "catalog" | "lanes">;

function startedNoRun(eventId: string): InputError {
  return new InputError(
    `${eventId} started no run, so there is nothing to run again. \`swarmlord events\` lists those that did.`,
    409,
  );
}

/** A new event like an earlier one, in the same conversation. */
async function copyOf(sql: Sql, eventId: string): Promise<[Origin, agent: string, NewEvent]> {
  const event = await eventWithRun(sql, eventId);
  if (!event) throw startedNoRun(eventId);
  const { provider, connection, trigger, request, agent, name, conversationId, holdsSends } = event;
  return [
    {
      provider,
      connection: connection ?? undefined,
      trigger: trigger ?? undefined,
      request: request ?? undefined,
      scope: ON_DEMAND,
    },
    agent,
    {
      name,
      conversationId,
      holdsSends,
      dedupeKeys: [],
      sender: event.sender ?? "",
      isAnonymous: event.isAnonymous,
      isVerified: event.isVerified,
      person: event.person ?? undefined,
      summary: event.summary ?? "",
      variables: event.variables ?? {},
      replyTo: event.replyTo ?? undefined,
      directive: event.directive ?? undefined,
    },
  ];
}

/** Queues the rerun, and gives its id. The event has passed the rate limits once, so it is not counted again. */
export async function queueRerun(
  services: Needs,
  sql: Sql,
  failed: { id: string; eventId: string },
): Promise<string> {
  const [origin, agent, event] = await copyOf(sql, failed.eventId);
  const { name } = services.catalog.agent(agent);
  const { runId, write } = prepareEvent({ ...services, sql }, origin, name, { ...event, rerunOf: failed.id });
  await write;
  // The rerun's answer takes the place of any that could not be sent.
  await dropFailedDeliveries(sql, sql`run_id = ${failed.id} and purpose = 'answer'`);
  return runId;
}

/** The id of the event's rerun, which is made unless there is one. Undefined if its run has not failed. */
function rerunIfFailed(services: Needs, eventId: string, actor: Actor): Promise<string | undefined> {
  return oneAtATime(services.adminSql, async (sql) => {
    const event = await findEvent(sql, eventId);
    const latest = event?.runId && (await latestRunFor(sql, event.runId));
    if (!latest) throw startedNoRun(eventId);
    if (latest.hasFailed) {
      const reply = await retriedReplyOf(sql, latest.id);
      if (reply)
        throw new InputError(
          `A rerun would answer the person twice, since ${reply} has been sent again.`,
          409,
        );
      await actor.record(sql);
      return queueRerun(services, sql, latest);
    }
    // A second click on the failed event finds the rerun. The rerun's own event is like any other.
    if (latest.rerunOf && latest.eventId !== eventId) return latest.id;
    if (!latest.waitsForModel) return undefined;
    await callWaiters(sql, [latest.id]);
    await actor.record(sql);
    return latest.id;
  });
}

/** Gives the event its answer once, however often it is asked. A run that waits for its model tries it now. */
export async function rerunEvent(services: Needs, eventId: string, actor: Actor): Promise<string> {
  const runId = await rerunIfFailed(services, eventId, actor);
  if (runId) return runId;
  throw new InputError(
    `The run of ${eventId} has not failed, so a rerun would answer twice. If one of its sends has, use \`swarmlord deliveries retry\`.`,
    409,
  );
}

/** The same, except that an event whose run has not failed gets another answer. */
export async function runAgain(
  services: Needs & { accept: Accept },
  eventId: string,
  actor: Actor,
): Promise<string> {
  const rerunId = await rerunIfFailed(services, eventId, actor);
  if (rerunId) return rerunId;
  const [origin, agent, event] = await copyOf(services.adminSql, eventId);
  const alongside: Origin["alongside"] = (sql, _, accepted) => actor.record(sql, {}, accepted);
  return requireAccepted(await services.accept({ ...origin, alongside }, agent, event)).runId;
}
