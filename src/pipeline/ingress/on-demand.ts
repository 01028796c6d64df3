import type { Uses } from "../../platform/node/index.js";
import { joinKey } from "../../plugin/index.js";
import type { Accept, Accepted, Origin } from "../records/intake.js";

export const ON_DEMAND = "api";

export interface RunRequest extends Pick<Origin, "alongside"> {
  text: string;
  /** On whose behalf it is asked. Default: the operator's own. */
  sender?: string;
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
  const { text, sender, conversation, idempotencyKey, isPlay, waitForModel = !isPlay, alongside } = request;
  // Each customer's keys are their own, or one could be handed another's run.
  const scope = joinKey("/", ON_DEMAND, agent, ...(sender ? [sender] : []));
  return services.accept({ provider: ON_DEMAND, scope, alongside }, services.catalog.agent(agent).name, {
    name: "run",
    dedupeKeys: idempotencyKey ? [idempotencyKey] : [],
    conversation,
    sender: sender ?? "operator",
    // Whoever holds an admin's credential vouches for the id.
    isVerified: true,
    summary: text,
    variables: { event: { text } },
    directive: { prompt: text, isWatched: isPlay },
    holdsSends: isPlay,
    awaitedForMs: waitForModel ? 0 : Infinity,
  });
}
