import type { Services } from "../core/services.js";
import { newId } from "../db/ids.js";
import { InputError, type UnsignedRequest } from "../plugin/index.js";
import { findEndpoint, triggerContext, webhookUrlOf } from "./endpoint.js";
import { reasonToIgnore } from "./filters.js";
import { storable } from "./receive.js";
import { storeEvent, storeIgnored } from "./store-event.js";

/**
 * Gives an agent a request from the operator, as if its provider had sent it. It has a conversation of its own
 * and is never a duplicate. Unless it is `live`, its sends are recorded and not made.
 */
export async function rehearse(
  services: Services,
  agent: string,
  { headers, body }: UnsignedRequest,
  live: boolean,
): Promise<{ runId: string } | { ignored: string }> {
  const { endpointId } = services.catalog.agent(agent);
  if (!endpointId)
    throw new InputError(`${agent} has no trigger. Use \`swarmlord run\` or \`swarmlord trigger\`.`, 409);
  const endpoint = findEndpoint(services, endpointId);
  const listener = endpoint.listeners.find((candidate) => candidate.agent === agent);
  if (!listener) throw new InputError(`The trigger of ${agent} is not enabled.`, 409);

  // A fixture's channel or number is invented, so it would be routed to nobody.
  const context = {
    ...triggerContext(services, endpoint, AbortSignal.timeout(10_000)),
    listeners: [listener],
    route: () => listener,
  };
  const request = {
    method: "POST",
    url: webhookUrlOf(services, endpointId),
    headers,
    body: Buffer.from(body),
  };
  const parsed = await endpoint.plugin.trigger.parse(request, context);
  const origin = { provider: endpoint.plugin.name, connection: endpoint.connection, scope: endpointId };
  const ignore =
    "ignore" in parsed ? parsed.ignore : reasonToIgnore(endpoint.plugin, listener.options, parsed.event);
  if ("ignore" in parsed || ignore) {
    await storeIgnored(services, origin, { ignore: ignore ?? "", name: "test", agent });
    return { ignored: ignore ?? "" };
  }
  const event = { ...parsed.event, dedupeKeys: [], conversation: newId("test"), holdsSends: !live };
  return storeEvent(services, { ...origin, request: storable(endpoint, request) }, agent, event);
}
