// Has a plugin parse a request, and works out which trigger it is for. A plugin names only the agent, and an agent may
// have several triggers behind one URL.

import type { Taker } from "../../platform/catalog/index.js";
import type { NeedsOf } from "../../platform/node/index.js";
import type { InboundRequest, Listener, Parsed, TriggerContext } from "../../plugin/index.js";
import { type Endpoint, onlyAgentAt, takerAt } from "./endpoint.js";
import { hearsEvent, reasonToIgnore } from "./filters.js";

export interface Taken {
  parsed: Parsed;
  /** Undefined if the request is for no agent in particular. */
  taker?: Taker;
}

function nameOf(parsed: Parsed): string {
  return "ignore" in parsed ? parsed.name : parsed.event.name;
}

/** Where agents claim addresses, it is the trigger to which the plugin was routed. */
async function takenByAddress(
  endpoint: Endpoint,
  request: InboundRequest,
  context: TriggerContext,
): Promise<Taken> {
  let routed: Listener | undefined;
  const route: TriggerContext["route"] = (addresses) => {
    routed = context.route(addresses);
    return routed;
  };
  const parsed = await endpoint.plugin.trigger.parse(request, { ...context, route });
  const { agent } = parsed;
  if (agent === undefined) return { parsed };
  if (routed?.agent === agent) return { parsed, taker: takerAt(endpoint, routed) };
  const own = endpoint.takers.filter((each) => each.agent === agent);
  return { parsed, taker: own.find(({ trigger }) => hearsEvent(trigger, nameOf(parsed))) ?? own[0] };
}

/** Elsewhere it is the first trigger that wants the event. If none does, the first that listens for it says why. */
async function takenInOrder(
  services: NeedsOf<typeof reasonToIgnore>,
  endpoint: Endpoint,
  request: InboundRequest,
  context: TriggerContext,
): Promise<Taken> {
  const refused: Required<Taken>[] = [];
  const listens = ({ parsed, taker }: Required<Taken>): boolean => hearsEvent(taker.trigger, nameOf(parsed));
  for (const listener of context.listeners) {
    const taker = takerAt(endpoint, listener);
    if (refused[0] && !listens({ ...refused[0], taker })) continue;
    const parsed = await endpoint.plugin.trigger.parse(request, { ...context, listeners: [listener] });
    if (!("ignore" in parsed) && !reasonToIgnore(services, taker.config, parsed.event))
      return { parsed, taker };
    refused.push({ parsed, taker });
  }
  return refused.find(listens) ?? (refused[0] as Taken);
}

export async function take(
  services: NeedsOf<typeof reasonToIgnore>,
  endpoint: Endpoint,
  request: InboundRequest,
  context: TriggerContext,
): Promise<Taken> {
  const { plugin, takers } = endpoint;
  if (new Set(takers.map(({ agent }) => agent)).size < takers.length)
    return plugin.trigger.claims
      ? takenByAddress(endpoint, request, context)
      : takenInOrder(services, endpoint, request, context);
  const parsed = await plugin.trigger.parse(request, context);
  const { agent = onlyAgentAt(endpoint) } = parsed;
  return { parsed, taker: takers.find((each) => each.agent === agent) };
}
