import { createPublicKey, type KeyObject, sign, verify } from "node:crypto";
import { base58 } from "@scure/base";

const PREFIX = "ed25519:";
/** The multicodec prefix of an Ed25519 public key. */
const ED25519_CODEC = "ed01";

export function signText(key: KeyObject, text: string): string {
  return PREFIX + sign(null, Buffer.from(text), key).toString("base64url");
}

/** `publicKey` is 64 hex digits. */
export function verifyText(publicKey: string, text: string, signature: string): boolean {
  try {
    const x = Buffer.from(publicKey, "hex").toString("base64url");
    const key = createPublicKey({ key: { kty: "OKP", crv: "Ed25519", x }, format: "jwk" });
    return verify(null, Buffer.from(text), key, Buffer.from(signature.replace(PREFIX, ""), "base64url"));
  } catch {
    return false;
  }
}

/** The key in a multibase text, as `did:key` and DID documents write it. */
export function fromMultibase(text: string): string | undefined {
  try {
    const hex = Buffer.from(base58.decode(text.replace(/^z/, ""))).toString("hex");
    return hex.length === 68 && hex.startsWith(ED25519_CODEC) ? hex.slice(ED25519_CODEC.length) : undefined;
  } catch {
    return undefined;
  }
}
