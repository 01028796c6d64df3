import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { utf8ToBytes } from "@noble/hashes/utils.js";
import type { UnsignedRequest } from "./simulator.js";

/** Simulators sign with another implementation than the one that verifies, so each checks the other. */
export function simulatedHmac(
  key: string | Uint8Array,
  text: string,
  hash: Parameters<typeof hmac>[0] = sha256,
): Buffer {
  return Buffer.from(hmac(hash, typeof key === "string" ? utf8ToBytes(key) : key, utf8ToBytes(text)));
}

export function jsonRequest(body: unknown, headers: Record<string, string> = {}): UnsignedRequest {
  return { headers: { "content-type": "application/json", ...headers }, body: JSON.stringify(body) };
}

export function formRequest(
  fields: ConstructorParameters<typeof URLSearchParams>[0],
  headers: Record<string, string> = {},
): UnsignedRequest {
  return {
    headers: { "content-type": "application/x-www-form-urlencoded", ...headers },
    body: String(new URLSearchParams(fields)),
  };
}

/** Gives each of a simulator's conversations a number that stays the same. One without a name is always new. */
export function conversationNumbers(): (conversation?: string) => number {
  const numbers = new Map<unknown, number>();
  return (conversation) => {
    const key = conversation ?? Symbol();
    if (!numbers.has(key)) numbers.set(key, numbers.size + 1);
    return numbers.get(key) as number;
  };
}
