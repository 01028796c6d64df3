// Writes an agent's files to disk, and again those that the system has cleaned away since.

import { lstatSync } from "node:fs";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Revision } from "../../platform/config/agent-definition.js";
import { bundleHash } from "../../platform/config/bundle.js";
import type { FileStore } from "../../platform/db/stored-file.js";
import { giveWay } from "../../platform/processes/give-way.js";

export type Files = Revision["files"];

const hashes = new WeakMap<Files, string>();

/** What tells one bundle from another. It is asked for at every call, so it is worked out once. */
export function hashOf(files: Files): string {
  const hash = hashes.get(files) ?? bundleHash(files);
  hashes.set(files, hash);
  return hash;
}

function isMissing(path: string): boolean {
  try {
    return !lstatSync(path, { throwIfNoEntry: false });
  } catch {
    // Something else stands in its way, which a command has put there.
    return false;
  }
}

/** The paths of the files that are not in the folder. */
export async function missingFrom(folder: string, files: Files): Promise<string[]> {
  const missing: string[] = [];
  for (const path of Object.keys(files)) {
    await giveWay();
    if (isMissing(join(folder, path))) missing.push(path);
  }
  return missing;
}

/** False if the way leads through a link, which a command may have made to have a file written outside its sandbox. */
async function makeWayTo(folder: string, path: string): Promise<boolean> {
  let at = folder;
  for (const name of path.split("/").slice(0, -1)) {
    at = join(at, name);
    if (isMissing(at)) await mkdir(at);
    else if (!lstatSync(at).isDirectory()) return false;
  }
  return true;
}

/** Writes the files that a folder lacks, apart from those in `leftOut`. */
export async function unpack(
  store: FileStore,
  files: Files,
  folder: string,
  leftOut: { has(path: string): boolean } = new Set(),
): Promise<void> {
  for (const path of await missingFrom(folder, files)) {
    if (leftOut.has(path) || !(await makeWayTo(folder, path))) continue;
    const file = join(folder, path);
    const bytes = await store.read(files[path] as string);
    // A bundle does not record which files are executable, so all are.
    await writeFile(file, bytes, { mode: 0o700, flag: "wx" }).catch(async (error: NodeJS.ErrnoException) => {
      if (error.code === "EEXIST") return;
      // Half a file would pass for a whole one at the next look.
      await rm(file, { force: true });
      throw error;
    });
  }
}
