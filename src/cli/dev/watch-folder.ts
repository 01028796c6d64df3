import { setTimeout as sleep } from "node:timers/promises";
import { bundleFingerprint } from "../../platform/config/bundle.js";

const INTERVAL_MS = 300;

/** Calls `onChange` after each save. It polls, because editors replace files in ways that watchers miss. */
export async function watchFolder(
  folder: string,
  signal: AbortSignal,
  onChange: () => Promise<void>,
  { atStart = false } = {},
): Promise<void> {
  const look = (): Promise<string> => bundleFingerprint(folder).catch(() => "");
  let seen = await look();
  if (atStart) await onChange();
  while (!signal.aborted) {
    await sleep(INTERVAL_MS);
    const now = await look();
    if (now !== seen && !signal.aborted) await onChange();
    seen = now;
  }
}
