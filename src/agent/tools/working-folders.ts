import { randomUUID } from "node:crypto";
import { existsSync, realpathSync } from "node:fs";
import { chmod, lstat, mkdir, readdir, rm, utimes } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { bundleHash } from "../../platform/config/bundle.js";
import { digest } from "../../platform/db/ids.js";
import type { FileStore } from "../../platform/db/stored-file.js";
import { unpack } from "./bundle-on-disk.js";

const PREFIX = "swarmlord-commands-";
const SWEEP_MS = 60_000;
const LIMITS = { idleMs: 2 * 3_600_000, folders: 200, bytes: 1024 ** 3 };

interface Folder {
  path: string;
  written: Promise<unknown>;
  commandsRunning: number;
  usedAt: number;
  /** Unknown from the end of a command until the next sweep. */
  bytes?: number;
}

/** Adds up a folder's files. A command may have made folders read-only, so they are opened up for deleting too. */
async function openAndMeasure(path: string): Promise<number> {
  const stats = await lstat(path);
  if (!stats.isDirectory()) return stats.size;
  if ((stats.mode & 0o700) !== 0o700) await chmod(path, stats.mode | 0o700);
  let bytes = 0;
  for (const name of await readdir(path)) bytes += await openAndMeasure(join(path, name)).catch(() => 0);
  return bytes;
}

async function remove(path: string): Promise<void> {
  await openAndMeasure(path).catch(() => 0);
  // What cannot be deleted now is found by a later sweep, as a crash's leavings are.
  await rm(path, { recursive: true, force: true }).catch(() => {});
}

/** A copy of the agent's folder for each conversation that runs commands on this node. */
export class WorkingFolders {
  /** The least recently used comes first. */
  private readonly folders = new Map<string, Folder>();
  private timer?: NodeJS.Timeout;
  private sweeping = Promise.resolve();
  private isSweepWaiting = false;

  constructor(
    private readonly store: FileStore,
    private readonly limits = LIMITS,
    private readonly parent = tmpdir(),
  ) {}

  /** Calls `work` with the owner's folder, which is kept at least until it ends. */
  async use<T>(
    owner: string,
    files: Record<string, string>,
    work: (folder: string) => Promise<T>,
  ): Promise<T> {
    this.timer ??= setInterval(() => void this.sweep(), SWEEP_MS).unref();
    const key = digest(owner, bundleHash(files));
    const known = this.folders.get(key);
    const folder =
      known && (known.commandsRunning > 0 || existsSync(known.path)) ? known : this.create(files);
    this.folders.delete(key);
    this.folders.set(key, folder);
    folder.commandsRunning++;
    try {
      await folder.written;
      return await work(folder.path);
    } finally {
      folder.commandsRunning--;
      folder.usedAt = Date.now();
      folder.bytes = undefined;
      if (folder !== known) void this.sweep();
    }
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
    for (const { path } of this.folders.values()) await remove(dirname(path));
    this.folders.clear();
  }

  private create(files: Record<string, string>): Folder {
    // It is alone in a private folder with a random name, so `..` shows no other conversation's.
    const path = join(realpathSync(this.parent), PREFIX + randomUUID(), "work");
    const written = mkdir(path, { recursive: true, mode: 0o700 })
      .then(() => unpack(this.store, files, path))
      .catch(async (error: unknown) => {
        await remove(dirname(path));
        throw error;
      });
    return { path, written, commandsRunning: 0, usedAt: Date.now() };
  }

  private async trim(): Promise<void> {
    const kept = { folders: 0, bytes: 0 };
    for (const [key, folder] of [...this.folders].reverse()) {
      if (folder.commandsRunning === 0) folder.bytes ??= await openAndMeasure(folder.path).catch(() => 0);
      const { path, commandsRunning, usedAt, bytes = 0 } = folder;
      const { limits } = this;
      const fits = kept.folders < limits.folders && kept.bytes + bytes <= limits.bytes;
      const lastUse = new Date(commandsRunning > 0 ? Date.now() : usedAt);
      if (commandsRunning > 0 || (fits && Date.now() - usedAt < limits.idleMs)) {
        kept.folders++;
        kept.bytes += bytes;
        // This tells other nodes on the machine that it is not abandoned.
        await utimes(dirname(path), lastUse, lastUse).catch(() => {});
      } else {
        if (this.folders.get(key) === folder) this.folders.delete(key);
        await remove(dirname(path));
      }
    }
  }

  private async removeAbandoned(): Promise<void> {
    const own = new Set([...this.folders.values()].map(({ path }) => dirname(path)));
    const parent = realpathSync(this.parent);
    for (const name of await readdir(parent)) {
      const path = join(parent, name);
      const stats = name.startsWith(PREFIX) && !own.has(path) && (await lstat(path).catch(() => undefined));
      const isOurs = stats && stats.uid === (process.getuid?.() ?? stats.uid);
      if (isOurs && Date.now() - stats.mtimeMs > this.limits.idleMs + SWEEP_MS) await remove(path);
    }
  }
}
