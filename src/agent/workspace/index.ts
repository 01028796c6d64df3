import { posix } from "node:path";
import mime from "mime";
import type { Sql } from "postgres";
import { endRunFiles, layeredFiles, putWorkspaceFile } from "../../pipeline/records/workspace-files.js";
import { formatBytes } from "../../platform/config/server-config.js";
import { readBlob, readBlobs, storeBlob } from "../../platform/db/blobs.js";
import type { Write } from "../../platform/db/index.js";
import { type FileData, InputError } from "../../plugin/index.js";

export const ROOT = "/workspace";
const PERSIST = "persist/";
const MAX_FILES = 10_000;
const MAX_PATH_LENGTH = 500;

export interface Entry {
  hash: string;
  size: number;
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
}

/** A path inside the workspace, without its root. */
export function relativePath(path: string): string {
  const absolute = posix.resolve(ROOT, path.normalize("NFC"));
  if (absolute !== ROOT && !absolute.startsWith(`${ROOT}/`))
    throw new InputError(`${path} is outside ${ROOT}, and nothing else exists.`);
  if (absolute.includes("\0") || absolute.length > MAX_PATH_LENGTH)
    throw new InputError("That is not a valid path.");
  return absolute.slice(ROOT.length + 1);
}

/** A conversation's files. They live in Postgres, and nothing is read until a tool asks. */
export class Workspace {
  private loaded?: Promise<Map<string, Entry>>;
  private unsaved: Write[] = [];
  private changing = Promise.resolve();

  constructor(
    private readonly sql: Sql,
    private readonly layers: Layers,
    readonly maxBytes: number,
  ) {}

  /** Every file, by relative path. */
  entries(): Promise<Map<string, Entry>> {
    this.loaded ??= this.load();
    return this.loaded;
  }

  async find(path: string): Promise<Uint8Array | undefined> {
    const entry = (await this.entries()).get(relativePath(path));
    return entry && readBlob(this.sql, entry.hash);
  }

  async read(path: string): Promise<FileData> {
    const bytes = await this.find(path);
    if (!bytes) throw new InputError(`There is no file ${path} in ${ROOT}.`);
    return { name: posix.basename(path), mediaType: mime.getType(path) ?? "application/octet-stream", bytes };
  }

  /** The files whose path passes `wanted`, in one query. */
  async readAll(wanted: (path: string) => boolean = () => true): Promise<Map<string, Uint8Array>> {
    const entries = [...(await this.entries())].filter(([path]) => wanted(path));
    const contents = await readBlobs(
      this.sql,
      entries.map(([, { hash }]) => hash),
    );
    return new Map(entries.map(([path, { hash }]) => [path, contents.get(hash) as Uint8Array]));
  }

  /** Writes files, and deletes those given as null: all of them, or none if a limit would be passed. */
  change(changes: Iterable<[string, Uint8Array | null]>): Promise<void> {
    // One at a time, since agents that work in parallel share a workspace.
    const changed = this.changing.then(() => this.apply(changes));
    this.changing = changed.catch(() => {});
    return changed;
  }

  /** Reads the files anew when next asked, after another view of them has made changes. */
  forget(): void {
    this.loaded = undefined;
  }

  private async apply(changes: Iterable<[string, Uint8Array | null]>): Promise<void> {
    const next = new Map(await this.entries());
    const planned = [...changes].map(([given, bytes]) => {
      const path = relativePath(given);
      const blob = bytes && { ...storeBlob(this.sql, bytes), size: bytes.length };
      if (blob) next.set(path, { hash: blob.hash, size: blob.size });
      else next.delete(path);
      return { path, blob };
    });
    this.check(
      next,
      planned.filter(({ blob }) => blob).map(({ path }) => path),
    );
    for (const { blob } of planned) await blob?.write;
    for (const { path, blob } of planned) {
      const owner = path.startsWith(PERSIST) ? this.layers.runId : this.layers.conversationId;
      this.unsaved.push(putWorkspaceFile(this.sql, { owner, path, hash: blob?.hash ?? null }));
    }
    this.loaded = Promise.resolve(next);
  }

  /** The changes since the last call. They are to commit with the journal step that made them. */
  takeWrites(): Write[] {
    return this.unsaved.splice(0);
  }

  /** Ends a run's changes to persist/: file by file into the keeper's if `keep`, or else into nothing. */
  endRun(keep: boolean): Write {
    return endRunFiles(this.sql, this.layers, keep);
  }

  private check(files: Map<string, Entry>, written: string[]): void {
    const total = [...files.values()].reduce((sum, { size }) => sum + size, 0);
    if (written.length > 0 && (total > this.maxBytes || files.size > MAX_FILES)) {
      throw new InputError(
        `The workspace would pass its limit of ${formatBytes(this.maxBytes)} or ${MAX_FILES} files, so nothing was changed.`,
      );
    }
    const folders = new Set(["", PERSIST.slice(0, -1)]);
    for (const path of files.keys()) {
      for (let end = path.indexOf("/"); end !== -1; end = path.indexOf("/", end + 1))
        folders.add(path.slice(0, end));
    }
    const clash = [...folders].find((folder) => files.has(folder));
    if (clash !== undefined && written.length > 0)
      throw new InputError(`${ROOT}/${clash} cannot be both a file and a folder.`);
  }

  private async load(): Promise<Map<string, Entry>> {
    const { seed, conversationId, keeper, runId } = this.layers;
    const rows = await layeredFiles(this.sql, seed, [conversationId, keeper, runId]);
    const files = new Map<string, Entry>();
    for (const { path, hash, size } of rows) {
      if (hash) files.set(path, { hash, size });
      else files.delete(path);
    }
    return files;
  }
}
