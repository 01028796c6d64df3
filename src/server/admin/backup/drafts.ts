// A backup is written beside its file and then renamed, so that a failure never replaces a good one with half of one.

import { randomBytes } from "node:crypto";
import { readdir, rm, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";

const ENDING = /\.[0-9a-f]{8}\.partial$/;
const ABANDONED_MS = 24 * 3_600_000;

/** Each backup has its own, since a slow one may overlap the next. */
export function newDraftOf(file: string): string {
  return `${file}.${randomBytes(4).toString("hex")}.partial`;
}

/** A backup that is killed cannot delete its draft. Failing to do it here is no reason to go without a backup. */
export async function deleteAbandonedDrafts(file: string): Promise<void> {
  for (const name of await readdir(dirname(file)).catch(() => [])) {
    if (!ENDING.test(name) || name.replace(ENDING, "") !== basename(file)) continue;
    const path = join(dirname(file), name);
    const stats = await stat(path).catch(() => undefined);
    if (stats && Date.now() - stats.mtimeMs > ABANDONED_MS) await rm(path).catch(() => {});
  }
}
