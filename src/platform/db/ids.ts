import { hash, randomUUID } from "node:crypto";

/** Ids start with the time, so that new rows land together in their index. */
export function newId(prefix: string): string {
  return `${prefix}_${Date.now().toString(36)}${randomUUID().slice(-12)}`;
}

/** A short, opaque key. As with `joinKey`, different parts never run together. */
export function digest(...parts: (string | null | undefined)[]): string {
  return hash("sha256", JSON.stringify(parts), "base64url").slice(0, 27);
}
