import { mkdtempSync } from "node:fs";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { bundleHash } from "../../platform/config/bundle.js";
import type { FileStore } from "../../platform/db/stored-file.js";

/** Writes an agent's files into a folder, and returns it. */
export async function unpack(
  store: FileStore,
  files: Record<string, string>,
  folder: string,
): Promise<string> {
  for (const [path, hash] of Object.entries(files)) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    // A bundle does not record which files are executable, so all are.
    await writeFile(join(folder, path), await store.read(hash), { mode: 0o700 });
  }
  return folder;
}

/** Copies of agents' folders on this node's disk, for their tool code and MCP servers. */
export class BundlesOnDisk {
  private root?: string;
  private readonly byHash = new Map<string, Promise<string>>();

  constructor(private readonly store: FileStore) {}

  /** The folder that holds these files. It is written on first use. */
  folderOf(files: Record<string, string>): Promise<string> {
    this.root ??= mkdtempSync(join(tmpdir(), "swarmlord-agents-"));
    const hash = bundleHash(files).slice(0, 16);
    let copy = this.byHash.get(hash);
    if (!copy) {
      copy = unpack(this.store, files, join(this.root, hash));
      this.byHash.set(hash, copy);
      copy.catch(() => this.byHash.delete(hash));
    }
    return copy;
  }

  async close(): Promise<void> {
    if (this.root) await rm(this.root, { recursive: true, force: true });
  }
}
