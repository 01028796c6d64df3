import { z } from "zod";
import type { Revision } from "../../platform/config/agent-definition.js";
import { refuseUnfilledSecret } from "../../platform/config/check-credentials.js";
import type { Uses } from "../../platform/node/index.js";
import { withSecretsFilled } from "../../platform/secrets/needed-secrets.js";
import { takesAnonymous } from "../access.js";
import { registeredKey } from "./directory.js";
import { type Envelope, RoarError, type Signer, verifyEnvelope } from "./envelope.js";
import { cardAtHub, readJson } from "./hub-client.js";
import type { Identity } from "./identity.js";
import { fromMultibase } from "./keys.js";

type Needs = Uses<"adminSql" | "settings" | "publicUrl" | "secrets" | "scrubber" | "network" | "timeOfDay">;

type Config = Revision["config"];

const didDocument = z.object({
  id: z.string(),
  verificationMethod: z.array(
    z.object({
      publicKeyMultibase: z.string().optional(),
      publicKeyHex: z.string().optional(),
      publicKeyJwk: z.object({ crv: z.string(), x: z.string() }).optional(),
    }),
  ),
});

async function keyOnTheWeb(
  services: Uses<"settings" | "scrubber" | "network">,
  did: string,
): Promise<string | undefined> {
  const [host, ...path] = did.split(":").slice(2).map(decodeURIComponent);
  const url = `https://${host}/${path.length > 0 ? path.join("/") : ".well-known"}/did.json`;
  const response = await services.network.fetchGuarded(url, { signal: AbortSignal.timeout(5000) });
  return keyInDocument(did, await readJson(services, response));
}

export function keyInDocument(did: string, given: unknown): string | undefined {
  const document = didDocument.safeParse(given).data;
  if (document?.id !== did) return undefined;
  const keys = document.verificationMethod.map(
    ({ publicKeyMultibase = "", publicKeyHex, publicKeyJwk: jwk }) =>
      jwk?.crv === "Ed25519"
        ? Buffer.from(jwk.x, "base64url").toString("hex")
        : (publicKeyHex?.toLowerCase() ?? fromMultibase(publicKeyMultibase)),
  );
  return keys.find(Boolean);
}

export function provesItself(did: string): boolean {
  return /^did:(key|web):/.test(did);
}

/** The key that a `did:key` or a `did:web` itself leads to. */
export async function ownKeyOf(
  services: Uses<"settings" | "scrubber" | "network">,
  did: string,
): Promise<string | undefined> {
  return did.startsWith("did:key:")
    ? fromMultibase(did.slice("did:key:".length))
    : keyOnTheWeb(services, did).catch(() => undefined);
}

/** The key of a DID that may call this agent. It never comes from the message. */
async function trustedKey(services: Needs, config: Config, did: string): Promise<string | undefined> {
  const { peers = {}, trustDirectory, hub } = config.roar ?? {};
  const listed = Object.hasOwn(peers, did) ? peers[did] : undefined;
  if (typeof listed === "string") return listed;
  const isWelcome = listed || takesAnonymous(services.settings, config);
  if (isWelcome && provesItself(did)) return ownKeyOf(services, did);
  if (!isWelcome && !trustDirectory) return undefined;
  const local = await registeredKey(services, did);
  if (local || !hub) return local;
  return (
    (await cardAtHub(services, withSecretsFilled(services.secrets, hub), did))?.identity.public_key ??
    undefined
  );
}

/** Verifies a signed message to an agent, and returns the way to sign the reply in kind. */
export async function verifySender(
  services: Needs,
  config: Config,
  identity: Identity,
  message: Envelope,
): Promise<Signer> {
  const { signature, kid } = message.auth ?? {};
  if (signature?.startsWith("hmac-sha256:")) {
    // Or whoever has the secret could speak as that peer, see its tasks and give its approvals.
    if (Object.hasOwn(config.roar?.peers ?? {}, message.from.did))
      throw new RoarError("signature_invalid", "This DID must sign with its Ed25519 key.", 401);
    const template = kid ? new Map(Object.entries(config.roar?.keys ?? {})).get(kid) : config.roar?.secret;
    if (!template)
      throw new RoarError(
        "no_signing_secret",
        `The agent has no signing secret${kid ? " with that kid" : ""}.`,
        401,
      );
    refuseUnfilledSecret(template, "signing secret");
    const secret = withSecretsFilled(services.secrets, template);
    return { secret, encoding: verifyEnvelope(message, { secret }, services.timeOfDay()) };
  }
  if (!signature?.startsWith("ed25519:"))
    throw new RoarError("signature_invalid", "Sign with hmac-sha256 or ed25519.", 401);
  const publicKey = await trustedKey(services, config, message.from.did);
  if (!publicKey)
    throw new RoarError(
      "signature_invalid",
      "No key is trusted for the sender's DID. The operator can add it to the agent's roar.peers.",
      401,
    );
  return { ...identity, encoding: verifyEnvelope(message, { publicKey }, services.timeOfDay()) };
}
