// Judges a request that is known to be its provider's, and stores its receipt together with whatever it leads to.

import { addNote } from "../../platform/catalog/endpoints.js";
import type { Taker } from "../../platform/catalog/index.js";
import type { Write } from "../../platform/db/index.js";
import { unlessCutOff } from "../../platform/node/faults.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { giveWay } from "../../platform/processes/give-way.js";
import {
  type Acknowledgement,
  type Admission,
  type InboundRequest,
  InputError,
  type Parsed,
  type RunMoment,
  type TriggerContext,
} from "../../plugin/index.js";
import { SEEN_BEFORE } from "../records/events.js";
import { type Accept, type Accepted, LARGE_BODY, type Origin, storeIgnored } from "../records/intake.js";
import { noteHeard } from "../records/lines.js";
import type { PlaceInList } from "../records/mutes.js";
import { awaitRun } from "../records/run-progress.js";
import { latestRunFor } from "../records/run-reads.js";
import { applyDecision, typedDecision } from "./decisions.js";
import { type Endpoint, onlyAgentAt, takerAt, type triggerContext } from "./endpoint.js";
import { identityOf, reasonToIgnore } from "./filters.js";
import { storable, storableIfRefused, withFilesStored } from "./keeping.js";
import { withOptOut } from "./opt-outs.js";
import { applyRating } from "./ratings.js";
import { tellingSession } from "./refusals.js";
import { applyStop } from "./stop.js";
import { type Taken, take } from "./take.js";
import { withReport } from "./webhook-reports.js";

type Needs = Uses<"sql" | "publicUrl" | "secrets" | "scrubber" | "catalog" | "activity" | "closing"> & {
  accept: Accept;
} & NeedsOf<typeof triggerContext> &
  NeedsOf<typeof applyDecision> &
  NeedsOf<typeof withReport>;

/** When a caller's wait is over, the database has this long to say whether the run has ended. */
const LAST_LOOK_MS = 1000;

function filtered(services: Needs, endpoint: Endpoint, parsed: Parsed, taker?: Taker): Parsed {
  if ("ignore" in parsed) return parsed;
  const { agent, event, ack, note } = parsed;
  const ignore = reasonToIgnore(services, (taker ?? takerAt(endpoint, parsed)).config, event);
  const own = (text: string): string =>
    event.isSelfDescribed && text !== agent ? services.scrubber.scrub(text) : text;
  const [name, sender] = [own(event.name), own(event.sender)];
  const dedupeKeys = endpoint.plugin.trigger.polling && event.dedupeKeys;
  return ignore
    ? { ignore, name, agent, sender, summary: event.summary, dedupeKeys, ack, note }
    : { ...parsed, event: { ...event, name, sender } };
}

/** An answer to a request for approval, a stop or a rating is carried out here, and starts no run. */
async function decided(
  services: NeedsOf<typeof applyDecision> & NeedsOf<typeof applyStop>,
  endpoint: Endpoint,
  origin: Origin,
  parsed: Parsed,
  taker: Taker | undefined,
): Promise<Parsed & { writes?: Write[]; refusal?: string }> {
  if ("ignore" in parsed && parsed.stop)
    return applyStop(services, taker ?? endpoint.takers[0], origin, parsed, parsed.stop);
  const { plugin } = endpoint;
  const { name, sender = "", summary, dedupeKeys } = "ignore" in parsed ? parsed : parsed.event;
  const decision = "ignore" in parsed ? parsed.decision : typedDecision(parsed.event);
  const from = "ignore" in parsed ? { sender } : parsed.event;
  const applied =
    "rating" in parsed && parsed.rating
      ? await applyRating(services.sql, origin, parsed.rating, sender)
      : decision && (await applyDecision(services, plugin, origin, decision, from));
  if (!applied) return parsed;
  const { reason: ignore, writes, refusal, agent = parsed.agent } = applied;
  return { ignore, name, sender, summary, dedupeKeys, agent, ack: parsed.ack, writes, refusal };
}

function admissionOf(
  services: Uses<"sql" | "closing" | "activity">,
  agent: string,
  accepted: Accepted,
): Admission {
  if ("reason" in accepted) return { ignored: accepted.reason, limited: accepted.limited };
  const { runId, isDuplicate } = accepted;
  if (!runId) return { ignored: SEEN_BEFORE };
  const awaitEnd = async (ms: number, signal: AbortSignal): ReturnType<typeof awaitRun> => {
    // A repeat of a request that failed gets the answer of its rerun, if there is one.
    const latest = isDuplicate ? await latestRunFor(services.sql, runId) : undefined;
    return awaitRun(services.sql, latest?.id ?? runId, ms, signal);
  };
  const wait = async (ms: number): Promise<RunMoment | undefined> => {
    const ended = await unlessCutOff(services, (signal) => awaitEnd(ms, signal), ms + LAST_LOOK_MS);
    const status = ended?.status === "completed" ? "completed" : "failed";
    return (
      ended && { status, runId, agent, result: ended.result ?? undefined, error: ended.error ?? undefined }
    );
  };
  return { runId, wait };
}

/** Gives the answer for the sender, which may mean waiting for the run. */
export type Acknowledge = () => Promise<Acknowledgement>;

/** Leaves a receipt for a verified request that cannot be read, and throws its fault. */
export async function refuse(
  services: Needs,
  endpoint: Endpoint,
  request: InboundRequest,
  fault: unknown,
): Promise<never> {
  if (!(fault instanceof InputError)) throw fault;
  const { plugin, connection, id } = endpoint;
  const kept = request.body.length > LARGE_BODY ? undefined : storableIfRefused(endpoint, request);
  await storeIgnored(
    services,
    { provider: plugin.name, connection, scope: id, request: kept },
    {
      ignore: fault.message,
      name: "malformed",
      agent: onlyAgentAt(endpoint),
    },
  );
  throw fault;
}

/** For a provider whose messages are also read from its list. */
interface Listing {
  /** Set if the request was fetched from there. */
  listed?: PlaceInList;
  /** Takes in what the line's webhook has missed before the message with these keys. Says whether there was any. */
  fetchEarlier?(line: string, dedupeKeys: string[]): Promise<boolean>;
}

/** A verdict that depends on earlier messages is reached again if one of those turns out to have been missed. */
async function parseInOrder(
  services: Needs,
  endpoint: Endpoint,
  request: InboundRequest,
  context: TriggerContext,
  { listed, fetchEarlier }: Listing,
): Promise<Taken> {
  const taken = await take(services, endpoint, request, context);
  const { parsed } = taken;
  if (!parsed.line || listed) return taken;
  await noteHeard(services.sql, endpoint.id, parsed.line);
  const { dedupeKeys = [] } = "ignore" in parsed ? parsed : parsed.event;
  const isStale = parsed.dependsOnEarlier && (await fetchEarlier?.(parsed.line, dedupeKeys));
  return isStale ? take(services, endpoint, request, context) : taken;
}

/** Parses a verified request and stores its receipt. */
export async function admit(
  services: Needs,
  endpoint: Endpoint,
  request: InboundRequest,
  context: TriggerContext,
  listing: Listing = {},
): Promise<Acknowledge> {
  const { plugin, connection, id } = endpoint;
  const isLarge = request.body.length > LARGE_BODY;
  // Verifying, parsing and storing a large body each take a while, so other requests get a turn in between.
  const pause = isLarge ? giveWay : undefined;
  const isJudgedOnce = Boolean(plugin.trigger.polling);
  const place: Origin = {
    provider: plugin.name,
    connection,
    scope: id,
    isJudgedOnce,
    listed: listing.listed,
  };
  let taker: Taker | undefined;
  let given: Parsed;
  let parsed: Parsed & { writes?: Write[] };
  try {
    await pause?.();
    const read = await parseInOrder(services, endpoint, request, context, listing);
    taker = read.taker;
    given = await withReport(services, place, await withOptOut(services, place, read));
    await pause?.();
    const verdict = filtered(
      services,
      endpoint,
      await decided(services, endpoint, place, given, taker),
      taker,
    );
    parsed = await tellingSession(services, place, given, verdict);
  } catch (error) {
    return refuse(services, endpoint, request, error);
  }
  await pause?.();
  const origin = { ...place, request: storable(endpoint, request, given) };
  const { ack = {}, note } = parsed;
  if (note) await addNote(services.sql, id, note);
  let admission: Admission;
  if ("ignore" in parsed) {
    await storeIgnored(
      services,
      origin,
      { ...parsed, agent: parsed.agent ?? onlyAgentAt(endpoint) },
      parsed.writes,
    );
    admission = { ignored: parsed.ignore };
  } else {
    const { agent, event } = parsed;
    const { trigger, key } = taker ?? takerAt(endpoint, parsed);
    const { verified: isVerified } = identityOf(services, trigger, event);
    const stored = { ...(await withFilesStored(services, event)), isVerified };
    admission = admissionOf(
      services,
      agent,
      await services.accept({ ...origin, trigger: key }, agent, stored),
    );
  }
  return async () => (typeof ack === "function" ? ack(admission) : ack);
}
