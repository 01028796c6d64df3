import type { Uses } from "../../platform/node/index.js";
import { joinKey } from "../../plugin/index.js";
import type { Accept, Accepted } from "../records/intake.js";

export const ON_DEMAND = "api";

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
