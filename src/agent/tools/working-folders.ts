import { mkdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { digest } from "../../platform/db/ids.js";
import type { FileStore } from "../../platform/db/stored-file.js";
import { isOwnFolder, openAndMeasure, removeOwnFolder } from "../../platform/processes/remove-folder.js";
import { TempFolders } from "./temp-folders.js";
import { type Files, hashOf, missingFrom, unpack } from "./unpack.js";

const SWEEP_MS = 60_000;
const LIMITS = { idleMs: 2 * 3_600_000, folders: 200, bytes: 1024 ** 3 };

/** Its times are on the clock of `performance`, which a change of the machine's time does not move. */
interface Folder {
  path: string;
  bundle: string;
  /** Settles when it has the agent's files. */
  written: Promise<unknown>;
  /** When each of the agent's files was found missing after a command. Any other was taken by the system's cleaner. */
  deleted: Map<string, number>;
  commandsRunning: number;
  usedAt: number;
  /** Unknown from the end of a command until the next sweep. */
  bytes?: number;
}

/** A copy of the agent's folder for each conversation that runs commands on this node. */
export class WorkingFolders {
  /** The least recently used comes first. */
  private readonly folders = new Map<string, Folder>();
  private readonly temp: TempFolders;
  private timer?: NodeJS.Timeout;
  private sweeping = Promise.resolve();
  private isSweepWaiting = false;

  constructor(
    private readonly store: FileStore,
    private readonly limits = LIMITS,
    parent = tmpdir(),
  ) {
    this.temp = new TempFolders("commands", parent);
  }

  /** Calls `work` with the owner's folder, which is kept at least until it ends. */
  async use<T>(owner: string, files: Files, work: (folder: string) => Promise<T>): Promise<T> {
    this.timer ??= setInterval(() => void this.sweep(), SWEEP_MS).unref();
    const key = digest(owner, hashOf(files));
    const known = this.folders.get(key);
    const isThere = known && isOwnFolder(dirname(known.path)) && isOwnFolder(known.path);
    if (known && !isThere) void removeOwnFolder(dirname(known.path));
    const folder = isThere ? known : this.create(files);
    this.folders.delete(key);
    this.folders.set(key, folder);
    // Never beside a running command, which could swap a folder for a link while a file is on its way.
    if (folder.commandsRunning++ === 0) folder.written = this.complete(folder, files);
    try {
      await folder.written;
      return await work(folder.path).finally(() => this.noteDeleted(folder, files));
    } finally {
      folder.commandsRunning--;
      folder.usedAt = performance.now();
      folder.bytes = undefined;
      if (folder !== known) void this.sweep();
    }
  }

  /** Deletes the folders of all bundles but those with these hashes, and those that a crashed node left. */
  async keepOnly(wanted: ReadonlySet<string>): Promise<void> {
    const unwanted = [...this.folders].filter(
      ([, { bundle, commandsRunning }]) => !wanted.has(bundle) && commandsRunning === 0,
    );
    for (const [key] of unwanted) this.folders.delete(key);
    for (const [, { path }] of unwanted) await removeOwnFolder(dirname(path));
    await this.removeAbandoned();
  }

  /** Deletes the folders that are idle or over a limit, and those that a crashed node left. */
  sweep(): Promise<void> {
    if (this.isSweepWaiting) return this.sweeping;
    this.isSweepWaiting = true;
    this.sweeping = this.sweeping
      .then(() => {
        this.isSweepWaiting = false;
        return this.trim();
      })
      .then(() => this.removeAbandoned())
      .catch(() => {});
    return this.sweeping;
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    await this.sweeping;
    for (const { path } of this.folders.values()) await removeOwnFolder(dirname(path));
    this.folders.clear();
    this.temp.close();
  }

  private create(files: Files): Folder {
    // It is alone in a private folder with a random name, so `..` shows no other conversation's.
    const path = join(this.temp.newPath(), "work");
    mkdirSync(path, { recursive: true, mode: 0o700 });
    const written = Promise.resolve();
    return {
      path,
      bundle: hashOf(files),
      written,
      deleted: new Map(),
      commandsRunning: 0,
      usedAt: performance.now(),
    };
  }

  private complete({ path, deleted }: Folder, files: Files): Promise<void> {
    // The cleaner may have come during a command, so even what that seemed to delete comes back in the end.
    for (const [file, at] of deleted) if (performance.now() - at > this.limits.idleMs) deleted.delete(file);
    return unpack(this.store, files, path, deleted);
  }

  private async noteDeleted(folder: Folder, files: Files): Promise<void> {
    const missing = await missingFrom(folder.path, files);
    folder.deleted = new Map(missing.map((file) => [file, folder.deleted.get(file) ?? performance.now()]));
  }

  private async trim(): Promise<void> {
    const kept = { folders: 0, bytes: 0 };
    for (const [key, folder] of [...this.folders].reverse()) {
      if (folder.commandsRunning === 0) folder.bytes ??= await openAndMeasure(folder.path).catch(() => 0);
      const { path, commandsRunning, usedAt, bytes = 0 } = folder;
      const { limits } = this;
      const fits = kept.folders < limits.folders && kept.bytes + bytes <= limits.bytes;
      if (commandsRunning > 0 || (fits && performance.now() - usedAt < limits.idleMs)) {
        kept.folders++;
        kept.bytes += bytes;
      } else {
        if (this.folders.get(key) === folder) this.folders.delete(key);
        await removeOwnFolder(dirname(path));
      }
    }
  }

  private removeAbandoned(): Promise<void> {
    return this.temp.sweep([...this.folders.values()].map(({ path }) => dirname(path)));
  }
}
