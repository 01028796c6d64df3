// Settles whom a run is for. What a provider has to be asked is asked once, and is journaled with the prompt.

import type { Person } from "../../api-types/own-code.js";
import type { Catalog } from "../../platform/catalog/index.js";
import { messageOf, type ProviderContext } from "../../plugin/index.js";
import type { RunEvent } from "../records/run-reads.js";

export interface Identified {
  person: Person;
  /** Why the provider could not say whether they are external. They then count as such. */
  doubt?: string;
}

export type Identify = (event: RunEvent, context: ProviderContext) => Promise<Identified>;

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
    if (!trigger?.identify || isAnonymous || isKnown) return { person: personIn(event) };
    try {
      const found = await trigger.identify(
        { sender, isFromBot, variables, target: replyTo?.target },
        context,
      );
      const facts = { name: given?.name ?? found.name, external: given?.external ?? found.external };
      return { person: personIn({ ...event, person: facts }) };
    } catch (error) {
      if (given?.external !== undefined) return { person: personIn(event) };
      return { person: { ...personIn(event), external: true }, doubt: messageOf(error) };
    }
  };
}
