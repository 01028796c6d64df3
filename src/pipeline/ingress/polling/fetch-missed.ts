// One look at a provider's list. Whatever in it is new takes the same way in as a webhook's request, oldest first.

import { withDeadline } from "../../../platform/deadline.js";
import type { NeedsOf, Uses } from "../../../platform/node/index.js";
import { wakeLanes } from "../../../platform/queue/jobs.js";
import { formatDuration } from "../../../plugin/duration.js";
import {
  InputError,
  type ListedMessage,
  notingDate,
  type Polling,
  type PollingContext,
  ProviderError,
} from "../../../plugin/index.js";
import { claimedAmong, claimKeys, lanesOfKeys, NO_RUN } from "../../records/dedupe-keys.js";
import { dedupeKeysOf } from "../../records/intake.js";
import { findLine, type Line } from "../../records/lines.js";
import type { PlaceInList } from "../../records/mutes.js";
import { admit } from "../admit.js";
import { type Endpoint, triggerContext, webhookUrlOf } from "../endpoint.js";

type Needs = Uses<
  "sql" | "settings" | "publicUrl" | "providerContext" | "activity" | "timeOfDay" | "startedAt"
> &
  NeedsOf<typeof admit>;

/** A provider may list a message some time after the one at which it dates it, so each look goes back this much further. */
const OVERLAP_MS = 5 * 60_000;
/** A webhook says more than a list does, so it gets as long as Twilio keeps trying it. */
const WEBHOOK_GRACE_MS = 15_000;
/** A `Date` header is in whole seconds and takes a while to arrive, so a smaller difference between clocks is none. */
const LEAST_SKEW_MS = 3000;
/** How long a webhook waits for what came before it. */
const LONGEST_WAIT_MS = 3000;
/** How long a run waits for an opt-out further down the list, if the look breaks off before it. */
const LONGEST_HOLD_MS = 30_000;

export interface Look {
  line: Line;
  began: Date;
  endpoint: Endpoint;
  polling: Polling;
  context: PollingContext;
  isPolled: boolean;
  /** False in the second try, so that a clock which keeps jumping cannot keep a line from being read. */
  mayLearnSkew: boolean;
  /** The keys of a message whose webhook is in hand. Only those before it are taken, and none is left to its webhook. */
  upTo?: string[];
  signal: AbortSignal;
}

interface Outcome {
  fetched: number;
  /** Set if the provider's clock was not where it was thought to be. Nothing has been done then. */
  skewMs?: number;
  /** For the operator: what was too old to be fetched. */
  gap?: string;
  /** Set if a message was left to its webhook, which has this much longer. */
  heldForMs?: number;
}

/** A look may take many requests, so each has a deadline of its own. */
export function pollingContext(services: Needs, endpoint: Endpoint, signal: AbortSignal): PollingContext {
  const ms = services.settings.timing.sendDeadline;
  const reason = (): Error =>
    new ProviderError(`No response arrived within ${formatDuration(ms)}.`, "unavailable");
  return {
    ...triggerContext(services, endpoint, { signal }),
    webhookUrl: webhookUrlOf(services.publicUrl, endpoint.id),
    fetch: (url, init) =>
      withDeadline({ ms, reason, parent: signal }, async (signal) => {
        const response = await services.providerContext(endpoint.connection, { signal }).fetch(url, init);
        return new Response(response.body && (await response.arrayBuffer()), response);
      }),
  };
}

/** Some providers give times in whole seconds. Such a message may have been sent at any moment of its second. */
function wasSentBefore({ at }: ListedMessage, time: number): boolean {
  return at !== undefined && at.getTime() + (at.getMilliseconds() === 0 ? 999 : 0) < time;
}

async function take(services: Needs, look: Look, message: ListedMessage, listed: PlaceInList): Promise<void> {
  const { headers, body } = await message.request();
  const request = { method: "POST", url: look.context.webhookUrl, headers, body: Buffer.from(body) };
  try {
    await admit(services, look.endpoint, request, look.context, { listed });
  } catch (error) {
    if (!(error instanceof InputError) || error.status !== 400) throw error;
    // It has its receipt, and must not hold up those behind it at every look.
    await claimKeys(services.sql, listed.keys.slice(listed.index, listed.index + 1), NO_RUN, false);
  }
}

export async function fetchMissed(services: Needs, look: Look): Promise<Outcome> {
  const { line, endpoint, polling, isPolled } = look;
  const { lookBack, catchUp } = services.settings.timing;
  const began = look.began.getTime();
  const oldest = Math.max(line.since.getTime(), began - lookBack);
  // The cursor is never ahead of the clock, even if that has been set back.
  const from = Math.max(oldest, Math.min(line.readTo.getTime(), began) - OVERLAP_MS);

  const listing = notingDate(look.context);
  const since = new Date(from + line.skewMs - LEAST_SKEW_MS);
  const messages = await polling.list(line.address, since, { ...look.context, fetch: listing.fetch });
  const skewMs = Date.parse(listing.dateHeader ?? "") + 500 - services.timeOfDay();
  if (Math.abs(skewMs - line.skewMs) > LEAST_SKEW_MS && look.mayLearnSkew) return { fetched: 0, skewMs };

  const keys = messages.flatMap(({ key }) => dedupeKeysOf({ scope: endpoint.id }, { dedupeKeys: [key] }));
  const known = await claimedAmong(services.sql, keys);
  const grace = isPolled || look.upTo ? 0 : Math.min(WEBHOOK_GRACE_MS, catchUp);
  const outcome: Outcome = { fetched: 0 };
  const lastOptOut = messages.findLastIndex(({ mayOptOut }, n) => mayOptOut && !known.has(keys[n] as string));
  const held: string[] = [];
  for (const [index, message] of messages.entries()) {
    if (look.upTo?.includes(message.key)) break;
    const key = keys[index] as string;
    if (known.has(key) || wasSentBefore(message, oldest + line.skewMs)) continue;
    const sentAt = message.at ? Math.min(message.at.getTime() - line.skewMs, began) : from;
    // A webhook that called before this node had started has had its chance.
    if (grace > 0 && sentAt > services.startedAt && sentAt + grace > began) {
      outcome.heldForMs = sentAt + grace - began;
      break;
    }
    look.signal.throwIfAborted();
    const holdForMs = index < lastOptOut ? LONGEST_HOLD_MS : undefined;
    await take(services, look, message, { sentAt: new Date(sentAt), keys, index, holdForMs });
    if (holdForMs) held.push(key);
    known.add(key);
    outcome.fetched++;
  }
  if (held.length > 0)
    await wakeLanes(services.sql, lanesOfKeys(services.sql, held), services.sql`order by seq`);
  const { fetched } = outcome;
  if (fetched > 0 && !isPolled)
    services.activity.report({
      stage: "warning",
      detail: `The webhook of ${line.address} had missed ${fetched === 1 ? "a message, which was" : `${fetched} messages, which were`} fetched.`,
    });
  if (line.readTo.getTime() < oldest && line.since.getTime() < oldest)
    outcome.gap = `Whatever ${line.address} received between ${line.readTo.toISOString()} and ${new Date(oldest).toISOString()} without its webhook was not fetched, since timing.lookBack is ${formatDuration(lookBack)}. Read those messages at the provider.`;
  return outcome;
}

/**
 * A look for a webhook that cannot be judged without knowing what came before it. It needs no lease, since it moves no
 * cursor and the keys keep a message from going in twice. If it fails, the webhook is judged by what is known.
 */
export async function fetchEarlier(
  services: Needs,
  endpoint: Endpoint,
  address: string,
  upTo: string[],
): Promise<boolean> {
  const { polling } = endpoint.plugin.trigger;
  const [line] = await findLine(services.sql, endpoint.id, address);
  if (!polling || !line || (line.restsUntil && line.restsUntil > line.now)) return false;
  const signal = AbortSignal.timeout(LONGEST_WAIT_MS);
  const context = pollingContext(services, endpoint, signal);
  const look = {
    line,
    began: line.now,
    endpoint,
    polling,
    context,
    isPolled: false,
    mayLearnSkew: false,
    upTo,
    signal,
  };
  // A look that was cut off may have taken some in, and the line's own lane reports a provider that fails.
  return fetchMissed(services, look).then(
    ({ fetched }) => fetched > 0,
    () => true,
  );
}
