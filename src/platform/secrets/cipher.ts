import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { utf8ToBytes } from "@noble/hashes/utils.js";

const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** Each purpose gets a key of its own from the operator's one secret key. */
export function deriveKey(secretKey: string, purpose: string): Buffer {
  return Buffer.from(
    hkdf(sha256, utf8ToBytes(secretKey), utf8ToBytes("swarmlord"), utf8ToBytes(purpose), 32),
  );
}

/** AES-256-GCM. The name is authenticated too, so a sealed value cannot be moved to another name. */
export function seal(key: Buffer, name: string, value: string): Buffer {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv("aes-256-gcm", key, nonce).setAAD(Buffer.from(name));
  return Buffer.concat([nonce, cipher.update(value, "utf8"), cipher.final(), cipher.getAuthTag()]);
}

export function unseal(key: Buffer, name: string, sealed: Uint8Array): string {
  const decipher = createDecipheriv("aes-256-gcm", key, sealed.subarray(0, NONCE_BYTES));
  decipher.setAAD(Buffer.from(name)).setAuthTag(sealed.subarray(-TAG_BYTES));
  return Buffer.concat([
    decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES)),
    decipher.final(),
  ]).toString();
}

/** A fingerprint of the secret key, stored so that a wrong key is detected at once. It reveals nothing of the key. */
export function keyCheckOf(secretKey: string): string {
  return deriveKey(secretKey, "key check").toString("hex");
}
