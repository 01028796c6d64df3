import type { Write } from "../../platform/db/index.js";
import type { NeedsOf } from "../../platform/node/index.js";
import type { Parsed } from "../../plugin/index.js";
import { showRefusal, turnOf } from "../delivery/sessions.js";
import type { Origin } from "../records/intake.js";

/** `writes` are set when something was carried out. `refusal` is what its sender may be told if it was not. */
type Verdict = Parsed & { writes?: Write[]; refusal?: string };

/** The receipt's own reason is for the operator, and may show the agent's config. */
const NOT_TAKEN = "This agent is not set up to take this request.";

/** A session waits for a word even when its request is turned away. Elsewhere the verdict stays as it is. */
export async function tellingSession(
  services: NeedsOf<typeof showRefusal>,
  origin: Origin,
  given: Parsed,
  verdict: Verdict,
): Promise<Verdict> {
  if ("ignore" in given || !given.event.replyTo?.isSession || !("ignore" in verdict)) return verdict;
  const { writes, refusal = writes ? undefined : NOT_TAKEN } = verdict;
  if (!refusal) return verdict;
  const told = await showRefusal(services, turnOf(origin, given.agent, given.event), refusal, "refusal");
  return { ...verdict, dedupeKeys: given.event.dedupeKeys, writes: [...(writes ?? []), ...told] };
}
