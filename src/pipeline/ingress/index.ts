// The one way in. A request is verified and parsed by its plugin, and its receipt is stored together with its run.
// Only after that commit is the provider told that it has arrived.

import { addNote } from "../../platform/catalog/endpoints.js";
import type { Write } from "../../platform/db/index.js";
import { withLazyDeadline } from "../../platform/deadline.js";
import { unlessCutOff } from "../../platform/node/faults.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { giveWay } from "../../platform/processes/give-way.js";
import {
  type Acknowledgement,
  type Admission,
  type InboundRequest,
  InputError,
  type Parsed,
  type Plugin,
  type RunMoment,
  type TriggerContext,
  type Verdict,
} from "../../plugin/index.js";
import { SEEN_BEFORE } from "../records/events.js";
import { type Accept, type Accepted, LARGE_BODY, type Origin, storeIgnored } from "../records/intake.js";
import { noteHeard } from "../records/lines.js";
import type { PlaceInList } from "../records/mutes.js";
import { awaitRun } from "../records/run-progress.js";
import { latestRunFor } from "../records/run-reads.js";
import { applyDecision, typedDecision } from "./decisions.js";
import { type Endpoint, findEndpoint, triggerContext, withSecrets } from "./endpoint.js";
import { reasonToIgnore } from "./filters.js";
import { codingsOf, inflate } from "./inflate.js";
import { storable, storableIfRefused, withFilesStored, withoutSecretHeaders } from "./keeping.js";
import { withOptOut } from "./opt-outs.js";
import { awaitFirstLook } from "./polling/start.js";
import { applyRating } from "./ratings.js";
import { tellingSession } from "./refusals.js";
import { applyStop } from "./stop.js";
import { withReport } from "./webhook-reports.js";

type Needs = Uses<"sql" | "publicUrl" | "secrets" | "scrubber" | "catalog" | "activity" | "closing"> & {
  accept: Accept;
} & NeedsOf<typeof triggerContext> &
  NeedsOf<typeof applyDecision> &
  NeedsOf<typeof withReport>;

/** A provider has hung up by this time, so a request that takes longer to store fails, and its sender can retry. */
const ACK_DEADLINE_MS = 10_000;
/** When a caller's wait is over, the database has this long to say whether the run has ended. */
const LAST_LOOK_MS = 1000;

function bodyLimit({ settings }: Uses<"settings">, plugin: Plugin): number {
  return settings.limits[`${plugin.trigger.bodySize}BodyBytes`];
}

export async function readRequest(
  services: Uses<"settings" | "publicUrl" | "bodies">,
  plugin: Plugin,
  raw: Request,
): Promise<InboundRequest> {
  const pathAndQuery = raw.url.slice(raw.url.indexOf("/", "https://".length));
  return {
    method: raw.method,
    url: services.publicUrl + pathAndQuery,
    headers: Object.fromEntries(raw.headers),
    body: await services.bodies.read(raw, bodyLimit(services, plugin), "The request"),
  };
}

function filtered({ scrubber }: Uses<"scrubber">, endpoint: Endpoint, parsed: Parsed): Parsed {
  if ("ignore" in parsed) return parsed;
  const { agent, event, ack, note } = parsed;
  const listener = endpoint.listeners.find((candidate) => candidate.agent === agent);
  if (!listener)
    throw new Error(`The ${endpoint.plugin.name} plugin chose ${agent}, which is not one of its listeners.`);
  const ignore = reasonToIgnore(endpoint.plugin, listener.options, event);
  const own = (text: string): string =>
    event.isSelfDescribed && text !== agent ? scrubber.scrub(text) : text;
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
): Promise<Parsed & { writes?: Write[]; refusal?: string }> {
  if ("ignore" in parsed && parsed.stop) return applyStop(services, endpoint, origin, parsed, parsed.stop);
  const { plugin } = endpoint;
  const { name, sender = "", summary, dedupeKeys } = "ignore" in parsed ? parsed : parsed.event;
  const decision = "ignore" in parsed ? parsed.decision : typedDecision(parsed.event);
  const applied =
    "rating" in parsed && parsed.rating
      ? await applyRating(services.sql, origin, parsed.rating, sender)
      : decision && (await applyDecision(services, plugin, origin, decision, sender));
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
type Acknowledge = () => Promise<Acknowledgement>;

/** Leaves a receipt for a verified request that cannot be read, and throws its fault. */
async function refuse(
  services: Needs,
  endpoint: Endpoint,
  request: InboundRequest,
  fault: unknown,
): Promise<never> {
  if (!(fault instanceof InputError)) throw fault;
  const { plugin, connection, id, listeners } = endpoint;
  const kept = request.body.length > LARGE_BODY ? undefined : storableIfRefused(endpoint, request);
  await storeIgnored(
    services,
    { provider: plugin.name, connection, scope: id, request: kept },
    {
      ignore: fault.message,
      name: "malformed",
      agent: listeners.length === 1 ? listeners[0]?.agent : undefined,
    },
  );
  throw fault;
}

/** Parses a verified request and stores its receipt. `listed` is for one that was fetched from the provider's list. */
export async function admit(
  services: Needs,
  endpoint: Endpoint,
  request: InboundRequest,
  context: TriggerContext,
  listed?: PlaceInList,
): Promise<Acknowledge> {
  const { plugin, connection, id } = endpoint;
  const isLarge = request.body.length > LARGE_BODY;
  // Verifying, parsing and storing a large body each take a while, so other requests get a turn in between.
  const pause = isLarge ? giveWay : undefined;
  const isJudgedOnce = Boolean(plugin.trigger.polling);
  const place: Origin = { provider: plugin.name, connection, scope: id, isJudgedOnce, listed };
  const onlyAgent = endpoint.listeners.length === 1 ? endpoint.listeners[0]?.agent : undefined;
  let given: Parsed;
  let parsed: Parsed & { writes?: Write[] };
  try {
    await pause?.();
    const read = await plugin.trigger.parse(request, context);
    if (read.line && !listed) await noteHeard(services.sql, id, read.line);
    given = await withReport(services, place, await withOptOut(services, endpoint, place, read));
    await pause?.();
    const verdict = filtered(services, endpoint, await decided(services, endpoint, place, given));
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
    await storeIgnored(services, origin, { ...parsed, agent: parsed.agent ?? onlyAgent }, parsed.writes);
    admission = { ignored: parsed.ignore };
  } else {
    admission = admissionOf(
      services,
      parsed.agent,
      await services.accept(origin, parsed.agent, await withFilesStored(services, parsed.event)),
    );
  }
  return async () => (typeof ack === "function" ? ack(admission) : ack);
}

/**
 * Runs a step of reading or verifying a request. If the step refuses it, that counts as a rejection at the endpoint.
 */
async function counted<T>(
  { rejections, activity }: Uses<"rejections" | "activity">,
  endpoint: Endpoint,
  step: () => Promise<T>,
): Promise<T> {
  try {
    return await step();
  } catch (error) {
    if (error instanceof InputError) {
      activity.report({ stage: "rejected", detail: error.message });
      await rejections.count(endpoint.id, error.message);
    }
    throw error;
  }
}

interface Verified {
  request: InboundRequest;
  isProbe?: boolean;
  /** Why the body could not be inflated. */
  fault?: InputError;
}

/** Throws a 401 unless the request is its sender's, as it arrived or else inflated. */
async function verified(
  services: Uses<"settings" | "bodies">,
  { plugin }: Endpoint,
  arrived: InboundRequest,
  context: TriggerContext,
): Promise<Verified> {
  let request = arrived;
  let verdict: Verdict = await plugin.trigger.verify(request, context);
  if (verdict !== "probe" && plugin.trigger.inflates && codingsOf(request).length > 0) {
    try {
      request = await inflate(services.bodies, request, bodyLimit(services, plugin));
    } catch (fault) {
      if (verdict !== "verified" || !(fault instanceof InputError) || fault.status === 503) throw fault;
      return { request, fault };
    }
    if (verdict !== "verified") verdict = await plugin.trigger.verify(request, context);
  }
  if (typeof verdict === "object") throw new InputError(verdict.rejected, 401);
  return { request, isProbe: verdict === "probe" };
}

/** Takes one request from a provider. It is acknowledged only after its receipt is committed. */
export async function receive(
  services: Needs & Uses<"bodies" | "rejections" | "startedAt">,
  endpointId: string,
  raw: Request,
): Promise<Response> {
  const found = findEndpoint(services.catalog, endpointId);
  const endpoint = await counted(services, found, async () => withSecrets(services, found));
  const arrived = await counted(services, endpoint, () => readRequest(services, endpoint.plugin, raw));
  const tooSlow = (): Error => new Error("A request could not be stored in time.");

  const acknowledge = await withLazyDeadline(
    { ms: ACK_DEADLINE_MS, reason: tooSlow },
    async (limits): Promise<Acknowledge> => {
      const context = triggerContext(services, endpoint, limits);
      const checked = await counted(services, endpoint, () => verified(services, endpoint, arrived, context));
      if (checked.isProbe) return async () => endpoint.plugin.trigger.answerProbe?.(arrived, context) ?? {};
      const request = withoutSecretHeaders(endpoint, checked.request);
      services.activity.report({ stage: "verified", detail: `a request from ${endpoint.plugin.name}` });
      await awaitFirstLook(services, endpoint);
      return checked.fault
        ? refuse(services, endpoint, request, checked.fault)
        : admit(services, endpoint, request, context);
    },
  );
  const ack = await acknowledge();
  const headers = { ...(ack.contentType && { "content-type": ack.contentType }), ...ack.headers };
  return new Response(ack.body ?? null, { status: ack.status ?? 200, headers });
}
