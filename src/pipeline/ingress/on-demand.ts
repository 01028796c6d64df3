import type { Uses } from "../../platform/node/index.js";
import { InputError, joinKey } from "../../plugin/index.js";
import type { Accept, Accepted } from "../records/intake.js";
import { eventWithRun } from "../records/run-reads.js";

const ON_DEMAND = "api";

export interface RunRequest {
  text: string;
  /** Runs with the same key share a memory. */
  conversation?: string;
  /** A second request with the same key returns the first one's run. */
  idempotencyKey?: string;
  /** False fails the run at once if its model is down, for a caller who is blocked on the answer. */
  waitForModel?: boolean;
  /** Its text is streamed, and its sends are held back. */
  isPlay?: boolean;
}

/** A run that the operator asks for. It enters the pipeline where a provider's event does. */
export function startRun(
  services: Uses<"catalog"> & { accept: Accept },
  agent: string,
  request: RunRequest,
): Promise<Accepted> {
  const { text, conversation, idempotencyKey, isPlay, waitForModel = !isPlay } = request;
  return services.accept(
    { provider: ON_DEMAND, scope: joinKey("/", ON_DEMAND, agent) },
    services.catalog.agent(agent).name,
    {
      name: "run",
      dedupeKeys: idempotencyKey ? [idempotencyKey] : [],
      conversation,
      sender: "operator",
      summary: text,
      variables: { event: { text } },
      directive: { prompt: text, isWatched: isPlay },
      holdsSends: isPlay,
      awaitedForMs: waitForModel ? 0 : Infinity,
    },
  );
}

/** A new event like an earlier one, in the same conversation. It gets an answer of its own. */
export async function runAgain(
  services: Uses<"sql"> & { accept: Accept },
  eventId: string,
): Promise<Accepted> {
  const event = await eventWithRun(services.sql, eventId);
  if (!event) throw new InputError(`${eventId} started no run, so there is nothing to run again.`, 409);
  const { provider, connection, request, agent, name, conversationId, holdsSends } = event;
  return services.accept(
    { provider, connection: connection ?? undefined, request: request ?? undefined, scope: ON_DEMAND },
    agent,
    {
      name,
      conversationId,
      holdsSends,
      dedupeKeys: [],
      sender: event.sender ?? "",
      isAnonymous: event.isAnonymous,
      summary: event.summary ?? "",
      variables: event.variables ?? {},
      replyTo: event.replyTo ?? undefined,
      directive: event.directive ?? undefined,
    },
  );
}
