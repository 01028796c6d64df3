import { mkdirSync } from "node:fs";
import { tmpdir } from "node:os";
import type { FileStore } from "../../platform/db/stored-file.js";
import { isOwnFolder, removeOwnFolder } from "../../platform/processes/remove-folder.js";
import { SharedTry } from "../../platform/shared-try.js";
import { TempFolders } from "./temp-folders.js";
import { type Files, hashOf, unpack } from "./unpack.js";

/** It is another object once the folder has been made anew, since a process that runs in the old one must be too. */
export interface Copy {
  readonly path: string;
}

const DEPLOY_MS = 60_000;

interface Entry {
  copy?: Copy;
  checking: SharedTry<Copy>;
  /** Until then it is kept though no revision has it. On the clock of `performance`. */
  awaitedUntil?: number;
}

/** Copies of agents' folders on this node's disk, for their tool code and MCP servers. */
export class BundlesOnDisk {
  private readonly byHash = new Map<string, Entry>();
  private readonly temp: TempFolders;

  constructor(
    private readonly store: FileStore,
    parent = tmpdir(),
  ) {
    this.temp = new TempFolders("agents", parent);
  }

  /** The folder that holds these files. Whatever it lacks is written first, as the system may clean it at any time. */
  copyOf(files: Files): Promise<Copy> {
    const entry = this.entryOf(files);
    return entry.checking.join(() => this.complete(entry, files));
  }

  async folderOf(files: Files): Promise<string> {
    return (await this.copyOf(files)).path;
  }

  /** Keeps the copy for a deploy that is under way, so that the code which that loads is not loaded twice. */
  awaitDeploy(files: Files): void {
    this.entryOf(files).awaitedUntil = performance.now() + DEPLOY_MS;
  }

  noteDeployed(hashes: ReadonlySet<string>): void {
    for (const [hash, entry] of this.byHash) if (hashes.has(hash)) entry.awaitedUntil = undefined;
  }

  /** Deletes the copies of all bundles but those with these hashes, and gives their paths. */
  async keepOnly(wanted: ReadonlySet<string>): Promise<string[]> {
    const unwanted = [...this.byHash].filter(
      ([hash, { awaitedUntil = 0 }]) => !wanted.has(hash) && awaitedUntil < performance.now(),
    );
    for (const [hash] of unwanted) this.byHash.delete(hash);
    for (const [, entry] of unwanted) await remove(entry);
    await this.temp.sweep([...this.byHash.values()].flatMap(({ copy }) => copy?.path ?? []));
    return unwanted.flatMap(([, { copy }]) => copy?.path ?? []);
  }

  async close(): Promise<void> {
    for (const entry of this.byHash.values()) await remove(entry);
    this.byHash.clear();
    this.temp.close();
  }

  private entryOf(files: Files): Entry {
    const entry = this.byHash.get(hashOf(files)) ?? { checking: new SharedTry() };
    this.byHash.set(hashOf(files), entry);
    return entry;
  }

  private async complete(entry: Entry, files: Files): Promise<Copy> {
    if (!entry.copy || !isOwnFolder(entry.copy.path))
      entry.copy = { path: this.makeFolder(entry.copy?.path) };
    await unpack(this.store, files, entry.copy.path);
    return entry.copy;
  }

  /** Code that is loaded knows its folder by the earlier path, so that is used again unless someone has taken it. */
  private makeFolder(earlier?: string): string {
    const fresh = this.temp.newPath();
    try {
      mkdirSync(earlier ?? fresh, { mode: 0o700 });
      return earlier ?? fresh;
    } catch (error) {
      if (earlier) return this.makeFolder();
      throw error;
    }
  }
}

async function remove(entry: Entry): Promise<void> {
  await entry.checking.ended();
  if (entry.copy) await removeOwnFolder(entry.copy.path);
}
