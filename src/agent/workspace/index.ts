// The files that an agent reads and writes, under /workspace. They are layers: the agent's own folder, the
// conversation's changes, and what is kept in persist/. A change is stored with the journal step that made it, so a
// crash never leaves half of one.

import { posix } from "node:path";
import mime from "mime";
import type { FileStore } from "../../platform/db/stored-file.js";
import { type FileData, InputError } from "../../plugin/index.js";
import { checkRoom, type Edit } from "./room.js";

export const ROOT = "/workspace";
const PERSIST = "persist/";
const MAX_PATH_LENGTH = 500;
const PATH_TOO_LONG = `That is not a valid path. It is longer than the limit of ${MAX_PATH_LENGTH} characters.`;

export interface Entry {
  hash: string;
  size: number;
  isExecutable: boolean;
}

/** Whose rows a workspace is made of. Each layer hides the one before it. */
export interface Layers {
  /** Blob hashes by path, from the agent's bundle. */
  seed: Record<string, string>;
  conversationId: string;
  /** Who keeps persist/: the conversation or the agent. */
  keeper: string;
  /** Changes to persist/ stay the run's own until it completes. */
  runId: string;
  /** Set where people are kept apart. What this one writes outside persist/ is stored under it, and only they see that. */
  personKey?: string;
}

/** A new content for one owner's file. A null hash deletes it. */
export interface FileChange {
  owner: string;
  path: string;
  hash: string | null;
  isExecutable: boolean;
}

export interface WorkspaceStore extends FileStore {
  /** The files of the seed and then of each owner in turn. A later one overrides an earlier one of the same path. */
  list(seed: Layers["seed"], owners: string[]): Promise<(Omit<FileChange, "owner"> & { size: number })[]>;
}

/** A path inside the workspace, without its root. */
export function relativePath(path: string): string {
  // Normalizing takes quadratic time on a long run of accents.
  if (path.length > 10 * MAX_PATH_LENGTH) throw new InputError(PATH_TOO_LONG);
  const absolute = posix.resolve(ROOT, path.normalize("NFC"));
  if (absolute !== ROOT && !absolute.startsWith(`${ROOT}/`))
    throw new InputError(`${path} is outside ${ROOT}, and nothing else exists.`);
  if (absolute.includes("\0")) throw new InputError("That is not a valid path.");
  if (absolute.length > MAX_PATH_LENGTH) throw new InputError(PATH_TOO_LONG);
  return absolute.slice(ROOT.length + 1);
}

/** A conversation's files. Nothing is read until a tool asks. */
export class Workspace {
  private loaded?: Promise<Map<string, Entry>>;
  private unsaved: FileChange[] = [];
  private changing = Promise.resolve();

  constructor(
    private readonly store: WorkspaceStore,
    readonly layers: Layers,
    readonly maxBytes: number,
  ) {}

  /** Every file, by relative path. */
  entries(): Promise<Map<string, Entry>> {
    this.loaded ??= this.load();
    return this.loaded;
  }

  async find(path: string): Promise<Uint8Array | undefined> {
    const entry = (await this.entries()).get(relativePath(path));
    return entry && this.store.read(entry.hash);
  }

  async read(path: string): Promise<FileData> {
    const bytes = await this.find(path);
    if (!bytes) throw new InputError(`There is no file ${path} in ${ROOT}.`);
    return { name: posix.basename(path), mediaType: mime.getType(path) ?? "application/octet-stream", bytes };
  }

  /** The files whose path passes `wanted`, in one query. */
  async readAll(wanted: (path: string) => boolean = () => true): Promise<Map<string, Uint8Array>> {
    const entries = [...(await this.entries())].filter(([path]) => wanted(path));
    const contents = await this.store.readAll(entries.map(([, { hash }]) => hash));
    return new Map(entries.map(([path, { hash }]) => [path, contents.get(hash) as Uint8Array]));
  }

  /** Writes files, and deletes those given as null: all of them, or none if a limit would be passed. */
  change(changes: Iterable<Edit>): Promise<void> {
    // One at a time, since agents that work in parallel share a workspace.
    const changed = this.changing.then(() => this.apply(changes));
    this.changing = changed.catch(() => {});
    return changed;
  }

  /** Drops the cached list of files. Call it after another `Workspace`, such as a child agent's, has changed them. */
  forget(): void {
    this.loaded = undefined;
  }

  private async apply(changes: Iterable<Edit>): Promise<void> {
    const next = new Map(await this.entries());
    const planned = [...changes].map(([given, bytes, isExecutable]) => ({
      path: relativePath(given),
      bytes,
      isExecutable,
    }));
    const sizes = new Map([...next].map(([path, { size }]) => [path, size]));
    for (const { path, bytes } of planned) {
      if (bytes) sizes.set(path, bytes.length);
      else sizes.delete(path);
    }
    if (planned.some(({ bytes }) => bytes)) this.check(sizes);

    const made: FileChange[] = [];
    for (const { path, bytes, isExecutable = next.get(path)?.isExecutable ?? false } of planned) {
      const entry = bytes && { hash: await this.store.put(bytes), size: bytes.length, isExecutable };
      if (entry) next.set(path, entry);
      else next.delete(path);
      const place = path.startsWith(PERSIST)
        ? { owner: this.layers.runId, path }
        : { owner: this.layers.conversationId, path: this.ownPrefix + path };
      made.push({ ...place, hash: entry?.hash ?? null, isExecutable });
    }
    this.unsaved.push(...made);
    this.loaded = Promise.resolve(next);
  }

  /** The changes since the last call. They are to commit with the journal step that made them. */
  takeChanges(): FileChange[] {
    return this.unsaved.splice(0);
  }

  /** No other stored path begins with a slash. */
  private get ownPrefix(): string {
    return this.layers.personKey ? `/${this.layers.personKey}/` : "";
  }

  private check(files: Map<string, number>): void {
    checkRoom([...files.values()], this.maxBytes);
    // Sorted with a slash at its end, a file that is also a folder stands just before what that folder holds.
    const sorted = [...files.keys()].map((path) => `${path}/`).sort();
    const clash =
      ["", PERSIST.slice(0, -1)].find((folder) => files.has(folder)) ??
      sorted.find((path, index) => sorted[index + 1]?.startsWith(path))?.slice(0, -1);
    if (clash !== undefined) throw new InputError(`${ROOT}/${clash} cannot be both a file and a folder.`);
  }

  private async load(): Promise<Map<string, Entry>> {
    const { seed, conversationId, keeper, runId } = this.layers;
    const rows = await this.store.list(seed, [conversationId, keeper, runId]);
    const { ownPrefix } = this;
    const shared = rows.filter(({ path }) => !path.startsWith("/"));
    const own = rows.flatMap((row) =>
      ownPrefix && row.path.startsWith(ownPrefix) ? { ...row, path: row.path.slice(ownPrefix.length) } : [],
    );
    const files = new Map<string, Entry>();
    for (const { path, hash, size, isExecutable } of [...shared, ...own]) {
      if (hash) files.set(path, { hash, size, isExecutable });
      else files.delete(path);
    }
    return files;
  }
}
