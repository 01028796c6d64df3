import { createHmac, createPublicKey, generateKeyPairSync, randomBytes, sign, verify } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { packagePath } from "../../src/plugin/package-files.js";
import { canonical } from "../../src/protocols/roar/canonical.js";

/** ROAR's own golden files and schemas, which are not kept in this repository. */
const CONFORMANCE = process.env.ROAR_CONFORMANCE ?? packagePath("../shared/roar-conformance");

export function needsConformance({ skip }) {
  skip(
    !existsSync(CONFORMANCE),
    "ROAR's conformance files are absent. Set ROAR_CONFORMANCE to their folder.",
  );
}

export const conformanceFile = (path: string) => readFileSync(join(CONFORMANCE, path), "utf8");

export function signedText({ id, from, to, intent, payload, context, auth }, encoding?) {
  return canonical(
    { context, from: from.did, id, intent, payload, timestamp: auth.timestamp, to: to.did },
    encoding,
  );
}

export const hmac = (secret: string) => (text: string) =>
  `hmac-sha256:${createHmac("sha256", secret).update(text).digest("hex")}`;

/** An outside agent with a key of its own. */
export function stranger(did = `did:roar:agent:caller-${randomBytes(8).toString("hex")}`) {
  const { privateKey, publicKey } = generateKeyPairSync("ed25519");
  const key = Buffer.from(publicKey.export({ format: "jwk" }).x, "base64url").toString("hex");
  const identity = { did, agent_type: "agent", version: "1.0", capabilities: ["review"], public_key: key };
  return {
    did,
    key,
    identity,
    sign: (text: string) => `ed25519:${sign(null, Buffer.from(text), privateKey).toString("base64url")}`,
  };
}

export function isSignedBy(key: string, text: string, signature: string) {
  const jwk = { kty: "OKP", crv: "Ed25519", x: Buffer.from(key, "hex").toString("base64url") };
  return verify(
    null,
    Buffer.from(text),
    createPublicKey({ key: jwk, format: "jwk" }),
    Buffer.from(signature.replace("ed25519:", ""), "base64url"),
  );
}

export function envelope(
  from,
  to: string,
  signWith,
  { age = 0, encoding = undefined, auth = {}, ...fields } = {},
) {
  const timestamp = Math.floor(Date.now() / 1000) - age + 0.25;
  const message = {
    roar: "1.0",
    id: `msg_${randomBytes(5).toString("hex")}`,
    from,
    to: { did: to },
    intent: "delegate",
    payload: { task: "go" },
    context: {},
    timestamp,
    ...fields,
    auth: { timestamp, ...auth },
  };
  return { ...message, auth: { ...message.auth, signature: signWith(signedText(message, encoding)) } };
}
