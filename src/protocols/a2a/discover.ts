import { AgentCard } from "@a2a-js/sdk";
import {
  type Client,
  ClientFactory,
  DefaultAgentCardResolver,
  JsonRpcTransportFactory,
  RestTransportFactory,
} from "@a2a-js/sdk/client";
import { readBody } from "../../platform/net/guarded-fetch.js";
import { MOST_MESSAGE_VALUES, parseJson } from "../../platform/net/parse-json.js";
import { camelCased, isJson, type Json } from "./aliases.js";

const CARD_PATH = "/.well-known/agent-card.json";
const LARGEST_CARD_BYTES = 1024 * 1024;

/** Some servers wrap their card, write it in snake case, or claim 1.0 with the fields of 0.3. */
function officialCard(given: Json): Json {
  const card = camelCased(isJson(given.agent) ? given.agent : given);
  const { url, preferredTransport = "JSONRPC", supportedInterfaces, additionalInterfaces = [] } = card;
  const legacy = [{ url, transport: preferredTransport }, ...(additionalInterfaces as Json[])].map(
    (each) => ({
      url: each.url,
      protocolBinding: String(each.transport).toUpperCase(),
      protocolVersion: "0.3",
    }),
  );
  const { capabilities } = card;
  const streaming = Array.isArray(capabilities)
    ? capabilities.includes("streaming")
    : isJson(capabilities) && capabilities.streaming;
  return { name: card.name, supportedInterfaces: supportedInterfaces ?? legacy, capabilities: { streaming } };
}

/** A client for the agent whose card is at, or below, this URL. */
export async function discover(url: string, fetchImpl: typeof fetch): Promise<Client> {
  const cardUrl = url.endsWith(".json") ? url : url.replace(/\/+$/, "") + CARD_PATH;
  const response = await fetchImpl(cardUrl, { headers: { "a2a-version": "1.0" } });
  const text = (await readBody(response, LARGEST_CARD_BYTES, "Its card")).toString();
  if (!response.ok) throw new Error(`Its card answered HTTP ${response.status}. Check url and credentials.`);
  const options = { fetchImpl, legacyCompat: { enabled: true } };
  const factory = new ClientFactory({
    transports: [new JsonRpcTransportFactory(options), new RestTransportFactory(options)],
    cardResolver: new DefaultAgentCardResolver(options),
  });
  return factory.createFromAgentCard(
    AgentCard.fromJSON(officialCard(parseJson(text, undefined, MOST_MESSAGE_VALUES) as Json)),
  );
}
