// The keys under which rate limits count.

import { digest } from "../../platform/db/ids.js";

const DAY_MS = 86_400_000;
export const WINDOW_MS = {
  minute: 60_000,
  hour: 3_600_000,
  day: DAY_MS,
  week: 7 * DAY_MS,
  month: 30 * DAY_MS,
};
const TYPES = ["count", "token", "cost"] as const;

export function bucketOf(
  agent: string,
  scope: string,
  subject: string,
  type: (typeof TYPES)[number],
): string {
  return digest(agent, scope, subject, type);
}

/** It counts how often a person has been told of a limit. */
export function noticeBucketOf(agent: string, user: string, type: string, window: string): string {
  return digest(agent, user, "told", type, window);
}

/** Every bucket that may hold something of this person or conversation, whatever the agent's limits are now. */
export function allBucketsOf(agent: string, scope: "user" | "session", subject: string): string[] {
  const windows = scope === "user" ? Object.keys(WINDOW_MS) : [];
  return TYPES.flatMap((type) => [
    bucketOf(agent, scope, subject, type),
    ...windows.map((window) => noticeBucketOf(agent, subject, type, window)),
  ]);
}
