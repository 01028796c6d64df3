// The one way in. A request is verified and parsed by its plugin, and its receipt is stored together with its run.
// Only after that commit is the provider told that it has arrived.

import { withLazyDeadline } from "../../platform/deadline.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import {
  type InboundRequest,
  InputError,
  type Plugin,
  type TriggerContext,
  type Verdict,
} from "../../plugin/index.js";
import { type Acknowledge, admit, refuse } from "./admit.js";
import { type Endpoint, findEndpoint, triggerContext, withSecrets } from "./endpoint.js";
import { codingsOf, inflate } from "./inflate.js";
import { withoutSecretHeaders } from "./keeping.js";
import { fetchEarlier } from "./polling/fetch-missed.js";
import { awaitFirstLook } from "./polling/start.js";

/** A provider has hung up by this time, so a request that takes longer to store fails, and its sender can retry. */
const ACK_DEADLINE_MS = 10_000;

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
  services: NeedsOf<typeof admit> & NeedsOf<typeof fetchEarlier> & Uses<"bodies" | "rejections">,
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
        : admit(services, endpoint, request, context, {
            fetchEarlier: (line, keys) => fetchEarlier(services, endpoint, line, keys),
          });
    },
  );
  const ack = await acknowledge();
  const headers = { ...(ack.contentType && { "content-type": ack.contentType }), ...ack.headers };
  return new Response(ack.body ?? null, { status: ack.status ?? 200, headers });
}
