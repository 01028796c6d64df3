import type { Services } from "../core/services.js";
import { type Accepted, accept } from "./accept.js";

export const ON_DEMAND = "api";

export interface RunRequest {
  text: string;
  /** Runs with the same key share a memory. */
  conversation?: string;
  /** A second request with the same key returns the first one's run. */
  idempotencyKey?: string;
}

/** A run that the operator asks for. It enters the pipeline where a provider's event does. */
export function startRun(services: Services, agent: string, request: RunRequest): Promise<Accepted> {
  const { text, conversation, idempotencyKey } = request;
  return accept(
    services,
    { provider: ON_DEMAND, scope: `${ON_DEMAND}/${agent}` },
    services.catalog.agent(agent).name,
    {
      name: "run",
      dedupeKeys: idempotencyKey ? [idempotencyKey] : [],
      conversation,
      sender: "operator",
      summary: text,
      variables: { event: { text } },
      directive: { prompt: text },
    },
  );
}
