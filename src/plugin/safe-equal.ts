import { createHash, timingSafeEqual } from "node:crypto";

/** Compares in constant time, whatever the lengths. An empty secret matches nothing. */
export function safeEqual(given: string | undefined, expected: string): boolean {
  const hash = (text: string): Buffer => createHash("sha256").update(text).digest();
  return timingSafeEqual(hash(given ?? ""), hash(expected)) && expected !== "";
}
