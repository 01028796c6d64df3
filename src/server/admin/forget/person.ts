// Works out under which names and keys a person may be stored.

import type { Sql } from "postgres";
import type { Channel } from "../../../agent/cause.js";
import { ON_DEMAND } from "../../../pipeline/ingress/on-demand.js";
import type { Catalog } from "../../../platform/catalog/index.js";
import { CONFIG_FILE } from "../../../platform/config/bundle.js";
import type { Plugin } from "../../../plugin/index.js";
import { plainSpelling } from "../senders.js";

/** Where an agent hears people. */
export type Place = Channel & { agent: string };

/** These reach every agent, with no trigger. */
const PROTOCOLS = [ON_DEMAND, "a2a", "roar"];
/** What a provider may put before a phone number. */
const SERVICES = ["whatsapp:", "rcs:"];
/** People write these into a phone number, and providers leave them out. */
export const PUNCTUATION = " ().-";

export class Person {
  constructor(
    /** As the operator typed it. */
    readonly given: string,
    readonly plugins: readonly Plugin[],
  ) {}

  spellingAt(provider: string): string {
    return plainSpelling(this.plugins, provider, this.given);
  }

  is(provider: string, sender: string): boolean {
    return sender !== "" && plainSpelling(this.plugins, provider, sender) === this.spellingAt(provider);
  }

  /** The providers whose senders are accounts or numbers, which can also be written to. */
  get addressedBy(): string[] {
    return this.plugins.filter(({ trigger }) => trigger.normalizeSender).map(({ name }) => name);
  }

  /** Whether a destination, or a conversation's key, is this person's own: "+15555550123 from +15555550100". */
  isAt(provider: string, address: string): boolean {
    return this.addressedBy.includes(provider) && this.is(provider, address.split(" ")[0] ?? "");
  }

  /** Each of their spellings holds one of these, once it is in lower case and without `PUNCTUATION`. */
  get needles(): string[] {
    const spellings = [this.given.toLowerCase(), ...this.plugins.map(({ name }) => this.spellingAt(name))];
    return [...new Set(spellings.map((each) => [...each].filter((c) => !PUNCTUATION.includes(c)).join("")))];
  }

  /** The ways in which this provider may have written them. */
  likelySenders(provider: string): string[] {
    const normalize = this.plugins.find(({ name }) => name === provider)?.trigger.normalizeSender;
    const usual = normalize?.(this.given) ?? this.given;
    const guesses = [this.given, usual, this.spellingAt(provider), ...SERVICES.map((each) => each + usual)];
    return [...new Set(guesses)].filter((sender) => this.is(provider, sender));
  }
}

/**
 * Every provider and connection on which an agent may ever have been reached. Release 0.1.0 left no traces, so what it
 * kept for a person is found by trying each. The configs are only searched, since an old one may no longer compile.
 */
export async function everyPlace(sql: Sql, catalog: Catalog): Promise<Place[]> {
  const named = await sql<{ agent: string; key: string | null; name: string | null }[]>`
    select distinct agent, found[1] as key, found[2] as name
    from swarmlord.revisions left join swarmlord.blobs on blobs.hash = files ->> ${CONFIG_FILE}::text
      left join regexp_matches(encode(content, 'escape'), '"(provider|connection)"[[:space:]]*:[[:space:]]*"([^"]+)"', 'g') found on true`;
  return [...new Set(named.map(({ agent }) => agent))].flatMap((agent) => {
    const live = catalog.agents.find(({ name }) => name === agent)?.current?.config.triggers ?? [];
    const all = (wanted: "provider" | "connection"): string[] => {
      const names = named.filter((row) => row.agent === agent && row.key === wanted).map(({ name }) => name);
      return [
        ...new Set([...live.map((trigger) => trigger[wanted]), ...names].flatMap((name) => name ?? [])),
      ];
    };
    const connections = [null, ...all("connection")];
    return [
      ...PROTOCOLS.map((provider) => ({ agent, provider, connection: null })),
      ...all("provider").flatMap((provider) =>
        connections.map((connection) => ({ agent, provider, connection })),
      ),
    ];
  });
}
