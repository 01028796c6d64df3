import { createHash } from "node:crypto";

// Linear lets us choose the id of what we create. Ours end in a checksum, so the webhook about one is known
// for ours at a glance, even when a personal key makes the bot look like a person.

const CHECKSUM_LENGTH = 8;

function hex(text: string): string {
  return createHash("sha256").update(`swarmlord:${text}`).digest("hex");
}

/** The same for every attempt, and shaped as a version 4 UUID. */
export function idFor(deliveryId: string): string {
  const stem = hex(deliveryId).replace(/^(.{8})(.{4})(.{3})(.{3})(.{4}).*/, "$1-$2-4$3-a$4-$5");
  return stem + hex(stem).slice(0, CHECKSUM_LENGTH);
}

export function isOurId(id: string): boolean {
  return hex(id.slice(0, -CHECKSUM_LENGTH)).startsWith(id.slice(-CHECKSUM_LENGTH)) && id.length === 36;
}
