import { lstatSync } from "node:fs";
import { chmod, lstat, readdir, rm } from "node:fs/promises";
import { join } from "node:path";

/** Adds up a folder's files. A command may have made folders read-only, so they are opened up for deleting too. */
export async function openAndMeasure(path: string): Promise<number> {
  const stats = await lstat(path);
  if (!stats.isDirectory()) return stats.size;
  if ((stats.mode & 0o700) !== 0o700) await chmod(path, stats.mode | 0o700);
  let bytes = 0;
  for (const name of await readdir(path)) bytes += await openAndMeasure(join(path, name)).catch(() => 0);
  return bytes;
}

/** Anyone may take a name in the temporary folder once it is free, so that something is there does not say enough. */
export function isOwnFolder(path: string): boolean {
  try {
    const stats = lstatSync(path);
    return stats.isDirectory() && stats.uid === (process.getuid?.() ?? stats.uid);
  } catch {
    return false;
  }
}

/** It never throws. What cannot be deleted now is found by a later sweep, as a crash's leavings are. */
export async function removeOwnFolder(path: string): Promise<void> {
  if (!isOwnFolder(path)) return;
  await openAndMeasure(path).catch(() => 0);
  await rm(path, { recursive: true, force: true }).catch(() => {});
}
