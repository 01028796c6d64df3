import { z } from "zod";
import { readBody } from "../../platform/net/guarded-fetch.js";
import { parseJson, valueAt } from "../../platform/net/parse-json.js";
import type { Uses } from "../../platform/node/index.js";
import { giveWay } from "../../platform/processes/give-way.js";
import { InputError, validate } from "../../plugin/index.js";

const DEADLINE_MS = 10_000;
/** A little more than a hub takes in a registration. */
const LONGEST_CARD = 300_000;
export const LARGEST_LISTING_BYTES = 25 * 1024 * 1024;

export const publicKey = z
  .string()
  .regex(/^[0-9a-f]{64}$/i)
  .toLowerCase();

export const agentCard = z.looseObject({
  identity: z.looseObject({
    did: z.string().regex(/^did:(roar|key|web):\S{1,400}$/),
    public_key: publicKey.nullish(),
    capabilities: z.array(z.string()).default([]),
  }),
  endpoints: z.record(z.string(), z.string()).default({}),
});

export type AgentCard = z.output<typeof agentCard>;

/** Hubs give either cards, or entries that hold them. */
export function cardIn(entry: unknown): AgentCard | undefined {
  const card = valueAt(entry, "agent_card") ?? entry;
  return JSON.stringify(card ?? null).length > LONGEST_CARD ? undefined : agentCard.safeParse(card).data;
}

/** The cards of a hub's listing, which may be long. */
export async function cardsIn(entries: unknown[]): Promise<AgentCard[]> {
  const cards: AgentCard[] = [];
  for (const entry of entries) {
    await giveWay();
    const card = cardIn(entry);
    if (card) cards.push(card);
  }
  return cards;
}

/** Some give their base, and some the whole URL of their messages. */
export function baseOf(url: string): string {
  return url.replace(/(?<!\/)\/+$/, "").replace(/\/roar(\/message)?$/, "");
}

export async function readJson(
  { settings, scrubber }: Uses<"settings" | "scrubber">,
  response: Response,
  limit = settings.limits.chatBodyBytes,
): Promise<unknown> {
  const text = (await readBody(response, limit, "The answer")).toString();
  if (!response.ok)
    throw new InputError(
      `It answered HTTP ${response.status}. ${scrubber.cut(text, 300)}`,
      response.status === 404 ? 404 : 400,
    );
  return parseJson(text, settings.limits.jsonDepth);
}

/** Calls a hub that the operator configured. */
export async function callHub(
  services: Uses<"settings" | "scrubber" | "network">,
  hub: string,
  path: string,
  { body, token }: { body?: unknown; token?: string } = {},
): Promise<unknown> {
  const headers = { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) };
  const request = {
    method: body ? "POST" : "GET",
    headers,
    body: body ? JSON.stringify(body) : undefined,
    signal: AbortSignal.timeout(DEADLINE_MS),
  };
  const response = await services.network.fetchGuarded(`${baseOf(hub)}/roar/${path}`, request, [
    new URL(hub).host,
  ]);
  return readJson(services, response, LARGEST_LISTING_BYTES);
}

export async function cardAtHub(
  services: Uses<"settings" | "scrubber" | "network">,
  hub: string,
  did: string,
): Promise<AgentCard | undefined> {
  const entry = await callHub(services, hub, `agents/${encodeURIComponent(did)}`).catch((error: unknown) => {
    if (!(error instanceof InputError && error.status === 404)) throw error;
  });
  const card = cardIn(entry);
  return card?.identity.did === did ? card : undefined;
}

export async function searchHub(
  services: Uses<"settings" | "scrubber" | "network">,
  hub: string,
  capability: string,
): Promise<AgentCard[]> {
  const found = await callHub(services, hub, `agents?${new URLSearchParams({ capability })}`);
  const entries = validate(z.array(z.unknown()), valueAt(found, "agents") ?? found, "The hub's list");
  return cardsIn(entries);
}
