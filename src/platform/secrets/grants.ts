// Keeps the tokens that providers issue in the vault, and renews each on one node at a time. A provider may replace
// the refresh token as it answers, so a renewal is noted before it is asked for, and is finished whatever cuts it off.

import type { Sql } from "postgres";
import { type Grant, messageOf, type ProviderContext, ProviderError } from "../../plugin/index.js";
import { digest } from "../db/ids.js";
import { withDeadline } from "../deadline.js";
import { Slots } from "../queue/slots.js";
import type { Scrubber } from "./scrubber.js";
import type { Vault } from "./vault.js";

interface Stored {
  accessToken: string;
  refreshToken?: string;
  /** On Postgres's clock, a little before it expires. */
  renewAt: number;
  /** A hash of the operator's own token, once this one has taken its place. */
  replacesOwn?: string;
}

/** The note of a renewal that has no stored outcome yet. */
interface Begun {
  refused?: string;
}

interface Parts {
  sql: Sql;
  vault: Vault;
  scrubber: Scrubber;
  timeOfDay(): number;
  /** A `fetch` that ends with this signal. */
  fetchUntil(signal: AbortSignal): ProviderContext["fetch"];
}

const OWNER = "grants";
const LONGEST_MARGIN_MS = 5 * 60_000;
const RENEWAL_DEADLINE_MS = 10_000;
/** Each renewal holds one of the pipeline's connections, so only this many go on at once. */
const RENEWALS_AT_ONCE = 2;

const nameOf = ({ name, origin }: Grant): string => `grant:${digest(name, ...origin)}`;
const noteOf = (grant: Grant): string => `${nameOf(grant)}:begun`;

export class Grants {
  private readonly renewing = new Map<string, Promise<string>>();
  private readonly slots = new Slots(RENEWALS_AT_ONCE);

  constructor(private readonly parts: Parts) {}

  /** A token that should work. `refused` is one that the provider has just turned down. */
  async token(grant: Grant, refused?: string): Promise<string> {
    const stored = await this.read(grant, this.parts.vault);
    const { ownToken } = grant;
    if (ownToken && ownToken !== refused && stored?.replacesOwn !== digest(ownToken)) return ownToken;
    const isOwnRefused = ownToken !== undefined && ownToken === refused;
    if (this.isGood(stored, refused) && (!isOwnRefused || stored.replacesOwn === digest(ownToken)))
      return stored.accessToken;
    return this.renew(grant, refused);
  }

  /** Finishes a renewal whose node died or whose response was lost, while the provider still allows the repeat. */
  async finishRenewal(grant: Grant): Promise<void> {
    const begun = await this.parts.vault.get<Begun>(noteOf(grant));
    if (begun) await this.renew(grant, begun.refused);
  }

  private isGood(stored: Stored | undefined, refused: string | undefined): stored is Stored {
    return stored !== undefined && stored.accessToken !== refused && stored.renewAt > this.parts.timeOfDay();
  }

  private async read(grant: Grant, vault: Vault): Promise<Stored | undefined> {
    const stored = await vault.get<Stored>(nameOf(grant));
    if (stored) this.hide(grant, stored);
    return stored;
  }

  private hide({ name }: Grant, { accessToken, refreshToken }: Omit<Stored, "renewAt">): void {
    for (const token of [accessToken, refreshToken]) if (token) this.parts.scrubber.learn(name, token);
  }

  /** It has a deadline of its own, since a caller that gives up must not cut off the response. */
  private renew(grant: Grant, refused: string | undefined): Promise<string> {
    const key = digest(nameOf(grant), refused);
    const renewal =
      this.renewing.get(key) ??
      this.slots
        .hold(() => this.renewUnderLock(grant, refused))
        .catch((error: unknown) => {
          if (error instanceof ProviderError && error.failure !== "uncertain") throw error;
          // Whatever became of the renewal, the request that needs the token has not been made.
          const reason = `The token could not be renewed. ${messageOf(error)}`;
          throw new ProviderError(reason, "unavailable");
        })
        .finally(() => this.renewing.delete(key));
    this.renewing.set(key, renewal);
    return renewal;
  }

  private async renewUnderLock(grant: Grant, refused: string | undefined): Promise<string> {
    const name = nameOf(grant);
    await this.parts.vault.put(OWNER, noteOf(grant), { refused } satisfies Begun);
    const outcome = await this.parts.sql.begin(async (tx) => {
      // A node that freezes here would otherwise keep every other from renewing.
      await tx`select set_config('idle_in_transaction_session_timeout', ${String(1.5 * RENEWAL_DEADLINE_MS)}, true),
        pg_advisory_xact_lock(hashtextextended(${name}, 0))`;
      const vault = this.parts.vault.within(tx);
      const stored = await this.read(grant, vault);
      const next = this.isGood(stored, refused) ? stored : await this.ask(grant, stored);
      if (!(next instanceof ProviderError))
        await vault.put(OWNER, name, { ...next, replacesOwn: grant.ownToken && digest(grant.ownToken) });
      await vault.delete(noteOf(grant));
      return next;
    });
    if (outcome instanceof ProviderError) throw outcome;
    return outcome.accessToken;
  }

  /** A refusal is returned, since it ends the renewal. Any other failure is thrown, which leaves its note. */
  private async ask(grant: Grant, stored: Stored | undefined): Promise<Stored | ProviderError> {
    const askedAt = this.parts.timeOfDay();
    const deadline = { ms: RENEWAL_DEADLINE_MS, reason: () => new Error("No response arrived in time.") };
    try {
      const issued = await withDeadline(deadline, (signal) =>
        grant.renew(stored?.refreshToken, this.parts.fetchUntil(signal)),
      );
      this.hide(grant, issued);
      const { accessToken, refreshToken = stored?.refreshToken, expiresInMs } = issued;
      const margin = Math.min(LONGEST_MARGIN_MS, expiresInMs / 10);
      return { accessToken, refreshToken, renewAt: askedAt + expiresInMs - margin };
    } catch (error) {
      if (error instanceof ProviderError && error.failure === "refused") return error;
      throw error;
    }
  }
}
