// Settles whom a run is for. What a provider has to be asked is asked once, and is journaled with the prompt.

import { setTimeout as sleep } from "node:timers/promises";
import type { Person } from "../../api-types/own-code.js";
import type { Catalog } from "../../platform/catalog/index.js";
import { withLazyDeadline } from "../../platform/deadline.js";
import type { Uses } from "../../platform/node/index.js";
import { messageOf, type PersonFacts, type ProviderContext, ProviderError } from "../../plugin/index.js";
import type { RunEvent } from "../records/run-reads.js";
import type { ActiveRun } from "./active-run.js";

const LOOK_UP_MS = 6000;
/** The pauses before a passing fault is tried again. A plugin may remember a failure for half a second. */
const PAUSES_MS = [600, 2000];
const EXTERNAL_LINE = "[The sender is external: a guest, or someone from another organisation.]";

/** Throws if the provider had to be asked whether they are external, and did not say. */
export type Identify = (event: RunEvent, context: ProviderContext) => Promise<Person>;

/** The person as far as their event alone tells. */
export function personIn({ sender, provider, connection, isVerified, person }: RunEvent): Person {
  return {
    id: sender,
    provider,
    connection: connection ?? null,
    name: person?.name || sender,
    verified: isVerified,
    external: person?.external ?? false,
  };
}

/** Asks the event's plugin for whatever the event left out. */
export function identifyByPlugin(catalog: Catalog): Identify {
  return async (event, context) => {
    const { sender, isAnonymous, isFromBot, variables, replyTo, person: given } = event;
    const { trigger } = catalog.findPlugin(event.provider) ?? {};
    const isKnown = given?.name !== undefined && given.external !== undefined;
    if (!trigger?.identify || isAnonymous || isKnown) return personIn(event);
    const found = await trigger
      .identify({ sender, isFromBot, variables, target: replyTo?.target }, context)
      .catch((error: unknown): PersonFacts => {
        if (given?.external === undefined) throw error;
        return {};
      });
    return personIn({
      ...event,
      person: { name: given?.name ?? found.name, external: given?.external ?? found.external },
    });
  };
}

interface Settled {
  person: Person;
  /** For the model. */
  about?: string;
  /** For the operator. */
  warning?: string;
}

/** Whoever the provider cannot speak for counts as external, so that its outage never makes a guest a colleague. */
export async function settlePerson(
  services: Uses<"providerContext"> & { identify: Identify },
  { cause, keepsPeopleApart: hasGroups }: ActiveRun,
  parent: AbortSignal,
): Promise<Settled> {
  const reason = (): Error => new Error("It did not answer in time.");
  for (let tries = 0; ; tries++) {
    try {
      const person = await withLazyDeadline({ ms: LOOK_UP_MS, reason, parent }, (limits) =>
        services.identify(cause, services.providerContext(cause.connection, limits)),
      );
      return { person, about: person.external ? EXTERNAL_LINE : undefined };
    } catch (error) {
      parent.throwIfAborted();
      const person = { ...personIn(cause), external: true };
      // Without groups no right depends on it, so the answer is not held up, and the model is not told a mere guess.
      if (!hasGroups) return { person };
      const pause =
        error instanceof ProviderError && error.failure === "refused" ? undefined : PAUSES_MS[tries];
      const warning = `${person.id} counts as external in this run, since ${person.provider} could not say who they are. ${messageOf(error)}`;
      if (pause === undefined) return { person, about: EXTERNAL_LINE, warning };
      await sleep(pause);
    }
  }
}
