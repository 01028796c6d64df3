// Who is one of the workspace's own. Guests have accounts there, and external users write through a synced integration.

import { LRUCache } from "lru-cache";
import type { PersonFacts, ProviderContext } from "../../src/plugin/index.js";
import { callLinear } from "./api.js";
import { apiUrl } from "./credentials.js";
import type { Payload } from "./payload.js";

const known = new LRUCache<string, PersonFacts>({ max: 10_000, ttl: 10 * 60_000 });

export function isFromBot({ actor, data }: Payload): boolean {
  return Boolean(data?.botActor) || (actor?.type !== undefined && actor.type.toLowerCase() !== "user");
}

/** The external user whose comment or new issue it is, or who is its actor. */
export function externalUserOf({ action, actor, data }: Payload): string | undefined {
  if (/external/i.test(actor?.type ?? "")) return actor?.id;
  // A member may edit or close what an external user wrote.
  if (actor?.type?.toLowerCase() === "user") return undefined;
  return data?.externalUserId ?? (action === "create" ? data?.externalUserCreatorId : undefined);
}

/** What the event itself says. It does not tell a guest from a member. */
export function personIn(body: Payload): PersonFacts {
  const { actor, data } = body;
  if (externalUserOf(body)) return { name: data?.externalUser?.name ?? actor?.name, external: true };
  return { name: actor?.name, external: isFromBot(body) ? false : undefined };
}

export async function identify(
  { sender, isFromBot: isApp }: { sender: string; isFromBot: boolean },
  context: ProviderContext,
): Promise<PersonFacts> {
  if (isApp) return {};
  // A user's id is of one workspace only.
  const key = `${apiUrl(context)} ${sender}`;
  const cached = known.get(key);
  if (cached) return cached;
  const { user } = await callLinear<{ user: { name: string; guest: boolean } }>(
    context,
    "query ($id: String!) { user(id: $id) { name guest } }",
    { id: sender },
  );
  const facts = { name: user.name, external: user.guest };
  known.set(key, facts);
  return facts;
}
