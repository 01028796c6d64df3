import { setTimeout as sleep } from "node:timers/promises";
import type { Sql } from "postgres";
import { newId } from "../../platform/db/ids.js";
import { mayHaveCommitted } from "../../platform/db/index.js";
import { RateLimited } from "../../platform/node/faults.js";
import type { NeedsOf } from "../../platform/node/index.js";
import { InputError } from "../../plugin/index.js";
import { addressesReadBy } from "../delivery/output-config.js";
import type { Accept, Accepted, Stored } from "../records/intake.js";
import { latestRunFor } from "../records/run-reads.js";
import { Backlog } from "./backlog.js";
import type { StoreCheck } from "./store-check.js";
import { acceptorWithinLimits } from "./within-limits.js";

type Needs = NeedsOf<typeof acceptorWithinLimits> & { storeCheck: StoreCheck };

const LOOKS_AFTER_MS = [50, 300, 1000];

/** For a commit whose response was lost. If it went through, its sender must not be asked to send the event again. */
async function storedAfterAll(sql: Sql, runId: string): Promise<Stored | undefined> {
  for (const ms of LOOKS_AFTER_MS) {
    await sleep(ms);
    const run = await latestRunFor(sql, runId).catch(() => undefined);
    if (run) return { runId, eventId: run.eventId, conversationId: run.conversationId, isDuplicate: false };
  }
  return undefined;
}

export function createAccept(services: Needs): Accept {
  const backlog = new Backlog(services.sql, services.settings.limits.backlog);
  const acceptWithinLimits = acceptorWithinLimits(services);
  return async (origin, agent, event) => {
    const read = addressesReadBy(services.catalog.agent(agent).current?.config, event.variables);
    await backlog.takeRoom(agent);
    const addresses = [...(event.addresses ?? []), ...read];
    const { runId = newId("run") } = event;
    try {
      const accepted = await acceptWithinLimits(origin, agent, { ...event, addresses, runId });
      services.storeCheck.noteOutcome();
      return accepted;
    } catch (error) {
      services.storeCheck.noteOutcome(error);
      const stored = mayHaveCommitted(error) && (await storedAfterAll(services.sql, runId));
      if (!stored) throw error;
      return stored;
    }
  };
}

export function requireAccepted(accepted: Accepted): Stored {
  if (!("reason" in accepted)) return accepted;
  const { reason, limited } = accepted;
  throw limited ? new RateLimited(reason, limited) : new InputError(reason, 429);
}
