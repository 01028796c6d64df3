import { randomBytes } from "node:crypto";
import { type Context, Hono } from "hono";
import { z } from "zod";
import { credentialIn } from "../../platform/access/index.js";
import { Tickets } from "../../platform/access/tickets.js";
import { parseJson, valueAt } from "../../platform/net/parse-json.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { joinKey, safeEqual, validate } from "../../plugin/index.js";
import { parseExactly } from "./canonical.js";
import {
  findEntries,
  importEntries,
  putEntry,
  registeredKey,
  removeEntry,
  reservedKey,
} from "./directory.js";
import { nowSeconds, RoarError } from "./envelope.js";
import { type AgentCard, agentCard, LARGEST_LISTING_BYTES, publicKey } from "./hub-client.js";
import { identityFor, roarAgents } from "./identity.js";
import { verifyText } from "./keys.js";
import { ownKeyOf, provesItself } from "./trust.js";

type Needs = Uses<
  | "bodies"
  | "adminSql"
  | "settings"
  | "publicUrl"
  | "secrets"
  | "catalog"
  | "scrubber"
  | "network"
  | "timeOfDay"
> &
  NeedsOf<typeof identityFor>;

export const FEDERATION_SECRET = "ROAR_FEDERATION_SECRET";

const LARGEST_BODY_BYTES = 256 * 1024;
const CHALLENGE_MS = 30_000;
const MOST_CHALLENGES = 500;
const REMOVAL_SECONDS = 60;

const registration = z.object({ did: z.string(), public_key: publicKey, card: agentCard });
const proof = z.object({ challenge_id: z.string(), signature: z.string() });
const removal = z.object({ signature: z.string(), nonce: z.string().min(1), timestamp: z.number() });
export const federated = z.object({ hub_url: z.string().min(1).max(500), entries: z.array(z.unknown()) });

function keyConflict(): RoarError {
  return new RoarError("key_conflict", "This DID is known with another key.", 409);
}

export async function exportEntries(services: Uses<"adminSql" | "settings" | "publicUrl">): Promise<object> {
  return {
    hub_url: services.publicUrl,
    exported_at: nowSeconds(),
    entries: await findEntries(services, { onlyLocal: true }),
  };
}

async function checkRegistration(
  services: Needs,
  { did, public_key: key, card }: z.output<typeof registration>,
): Promise<void> {
  if (card.identity.did !== did || (card.identity.public_key ?? key) !== key)
    throw new RoarError(
      "invalid_message",
      "The card's DID and key must be those that are being registered.",
      400,
    );
  const ours = await Promise.all(roarAgents(services).map(({ config }) => identityFor(services, config)));
  const known = await reservedKey(services.adminSql, did);
  const expected = provesItself(did)
    ? await ownKeyOf(services, did)
    : (known ?? ours.find((identity) => identity.did === did)?.publicKey ?? key);
  if (expected !== key) throw keyConflict();
}

/** The directory's own routes: registration by challenge, removal and federation. */
export function hubRoutes(services: Needs): Hono {
  const challenges = new Tickets<{ nonce: string; key: string; card: AgentCard }>(
    services.adminSql,
    "roar challenge",
  );
  const read = async <T>(
    c: Context,
    schema: z.ZodType<T>,
    limit = LARGEST_BODY_BYTES,
  ): Promise<T & { text: string }> => {
    const text = (await services.bodies.read(c.req.raw, limit, "The request")).toString();
    return { ...validate(schema, parseJson(text, services.settings.limits.jsonDepth), "The request"), text };
  };
  const requireFederate = (c: Context): void => {
    const secret = services.secrets.require([FEDERATION_SECRET])[FEDERATION_SECRET] ?? "";
    if (!safeEqual(credentialIn(c.req.raw.headers), secret))
      throw new RoarError("unauthorized", "Send the federation's secret as a Bearer token.", 401);
  };

  return new Hono()
    .post("/agents/register", async (c) => {
      const given = await read(c, registration);
      if ((await challenges.count()) >= MOST_CHALLENGES)
        throw new RoarError("rate_limited", "Too many registrations are under way. Try again in 30 s.", 429);
      await checkRegistration(services, given);
      const [id, nonce] = [randomBytes(16).toString("hex"), randomBytes(32).toString("hex")];
      const card = { ...given.card, identity: { ...given.card.identity, public_key: given.public_key } };
      await challenges.issue(id, { nonce, key: given.public_key, card }, CHALLENGE_MS);
      return c.json({
        challenge_id: id,
        nonce,
        expires_at: nowSeconds(services.timeOfDay()) + CHALLENGE_MS / 1000,
      });
    })
    .post("/agents/challenge", async (c) => {
      const { challenge_id, signature } = await read(c, proof);
      const challenge = await challenges.redeem(challenge_id);
      // Both reference hubs sign the nonce's hex text, and not its bytes.
      if (!challenge || !verifyText(challenge.key, challenge.nonce, signature))
        throw new RoarError(
          "signature_invalid",
          "The challenge is unknown, used or expired, or its signature does not match.",
          401,
        );
      if (!(await putEntry(services.adminSql, challenge.card, challenge.key, null))) throw keyConflict();
      return c.json({ registered: true });
    })
    .delete("/agents/:did", async (c) => {
      const did = c.req.param("did");
      const { signature, nonce, timestamp, text } = await read(c, removal);
      const key = await registeredKey(services, did);
      if (!key) throw new RoarError("not_found", "There is no such agent.", 404);
      const spellings = [String(valueAt(parseExactly(text), "timestamp")), `${timestamp}.0`];
      const isSigned = spellings.some((time) => verifyText(key, `delete:${did}:${nonce}:${time}`, signature));
      if (!isSigned || Math.abs(nowSeconds(services.timeOfDay()) - timestamp) > REMOVAL_SECONDS)
        throw new RoarError(
          "signature_invalid",
          `The signature does not match, or is more than ${REMOVAL_SECONDS} s old.`,
          401,
        );
      if (
        !(await new Tickets(services.adminSql, "roar removal").issue(
          joinKey(" ", did, nonce),
          true,
          2000 * REMOVAL_SECONDS,
        ))
      )
        throw new RoarError("duplicate_message", "This nonce has been used.", 409);
      await removeEntry(services.adminSql, did);
      return c.json({ status: "removed" });
    })
    .get("/federation/export", async (c) => {
      requireFederate(c);
      return c.json(await exportEntries(services));
    })
    .post("/federation/sync", async (c) => {
      requireFederate(c);
      const { hub_url, entries } = await read(c, federated, LARGEST_LISTING_BYTES);
      return c.json(await importEntries(services, hub_url, entries));
    });
}
