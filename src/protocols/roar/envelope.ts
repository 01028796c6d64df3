import { createHmac, type KeyObject, randomBytes } from "node:crypto";
import { z } from "zod";
import { parseJson, valueAt } from "../../platform/net/parse-json.js";
import { InputError, messageOf, safeEqual, validate } from "../../plugin/index.js";
import { canonical, ENCODINGS, type Encoding, parseExactly } from "./canonical.js";
import { signText, verifyText } from "./keys.js";

export type Json = Record<string, unknown>;

/** An error with its name in the protocol. */
export class RoarError extends InputError {
  constructor(
    readonly code: string,
    message: string,
    status: InputError["status"],
    readonly details: Json = {},
  ) {
    super(message, status);
  }
}

/** Checking a signature parses a message twice more and writes it out twice, all before its sender is known. */
const MOST_VALUES = 50_000;
const OLDEST_SECONDS = 300;
const NEWEST_SECONDS = 30;

const party = z.preprocess(
  (given) => (typeof given === "string" ? { did: given } : given),
  z.looseObject({
    did: z.string().max(500).default(""),
    display_name: z.string().nullish(),
    agent_type: z.string().nullish(),
  }),
);
const object = z
  .record(z.string(), z.unknown())
  .nullish()
  .transform((given) => given ?? {});

/** Lenient, since the demo dialect leaves out half of it. What we emit is whole. */
const envelope = z.object({
  roar: z
    .string()
    .regex(/^1(\.\d+)*$/, "only version 1 is spoken here")
    .default("1.0"),
  id: z.string().min(1).max(200).optional(),
  from: party.prefault({}),
  to: party.prefault({}),
  intent: z.enum(["execute", "delegate", "update", "ask", "respond", "notify", "discover", "monitor"]),
  payload: object,
  context: object,
  auth: z
    .object({ signature: z.string().nullish(), timestamp: z.number().nullish(), kid: z.string().nullish() })
    .nullish(),
});

export type Envelope = z.output<typeof envelope> & { /** As it arrived. */ text: string };

export function readEnvelope(text: string, maxDepth: number): Envelope {
  return { ...validate(envelope, parseJson(text, maxDepth, MOST_VALUES), "The message"), text };
}

export type Signer = { encoding: Encoding } & (
  | { secret: string }
  | { privateKey: KeyObject; publicKey: string }
);

export function hmacSignature(secret: string, text: string): string {
  return `hmac-sha256:${createHmac("sha256", secret).update(text).digest("hex")}`;
}

function signedText(message: unknown, encoding: Encoding): string {
  const at = (path: string): unknown => valueAt(message, path);
  const did = (side: string): unknown => at(`${side}.did`) ?? at(side);
  const signed = {
    context: at("context") ?? {},
    from: did("from"),
    id: at("id"),
    intent: at("intent"),
    payload: at("payload") ?? {},
    timestamp: at("auth.timestamp"),
    to: did("to"),
  };
  return canonical(signed, encoding);
}

/** The encoding under which a message's signature holds. Throws a 401 if there is none, or if it is not recent. */
export function verifyEnvelope(
  { text, auth, id, from }: Envelope,
  key: { secret: string } | { publicKey: string },
  now = Date.now(),
): Encoding {
  const { signature, timestamp } = auth ?? {};
  if (!signature || !timestamp || !id || !from.did)
    throw new RoarError(
      "signature_invalid",
      "A signed message needs id, from.did, auth.signature and auth.timestamp.",
      401,
    );
  let exact: unknown;
  try {
    exact = parseExactly(text);
  } catch (error) {
    throw new InputError(`The message cannot be verified. ${messageOf(error)}`);
  }
  const encoding = ENCODINGS.find((each) =>
    "secret" in key
      ? safeEqual(signature, hmacSignature(key.secret, signedText(exact, each)))
      : verifyText(key.publicKey, signedText(exact, each), signature),
  );
  if (!encoding) throw new RoarError("signature_invalid", "The signature does not match.", 401);
  const age = now / 1000 - timestamp;
  if (age > OLDEST_SECONDS || age < -NEWEST_SECONDS)
    throw new RoarError(
      "signature_invalid",
      `The message was signed more than ${OLDEST_SECONDS} s ago, or more than ${NEWEST_SECONDS} s ahead. Check the clocks.`,
      401,
    );
  return encoding;
}

/** Never whole, since Python and JavaScript would write a whole one differently. */
export function nowSeconds(now = Date.now()): number {
  return (Math.floor(now) + 0.5) / 1000;
}

export interface Outgoing {
  id?: string;
  from: Json;
  to: Json;
  intent: string;
  payload: Json;
  context: Json;
}

/** A signed message as text, written by the same encoder that signs it. `extra` is outside the signature. */
export function writeEnvelope(
  { id = `msg_${randomBytes(5).toString("hex")}`, ...given }: Outgoing,
  signer: Signer,
  extra: Json = {},
  now = Date.now(),
): string {
  const timestamp = nowSeconds(now);
  const message = { roar: "1.0", id, ...given, timestamp, auth: { timestamp } };
  const text = signedText(message, signer.encoding);
  const proof =
    "secret" in signer
      ? { signature: hmacSignature(signer.secret, text) }
      : { signature: signText(signer.privateKey, text), public_key: signer.publicKey };
  return canonical({ ...message, ...extra, auth: { timestamp, ...proof } });
}

/** Another's identity, cut down to what the schema allows. */
export function identityOf({ did, display_name, agent_type }: Envelope["from"]): Json {
  const type = ["tool", "human", "ide"].find((known) => known === agent_type) ?? "agent";
  return { did, display_name: display_name ?? "", agent_type: type, capabilities: [], version: "1.0" };
}
