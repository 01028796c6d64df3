import { mkdtempSync } from "node:fs";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { bundleHash } from "../../platform/config/bundle.js";
import { readBlob } from "../../platform/db/blobs.js";
import type { Services } from "../../platform/node/index.js";
import { perNode } from "../../platform/node/per-node.js";

const copiesOf = perNode(
  () => ({
    root: mkdtempSync(join(tmpdir(), "swarmlord-agents-")),
    byHash: new Map<string, Promise<string>>(),
  }),
  ({ root }) => rm(root, { recursive: true, force: true }),
);

async function unpack({ sql }: Services, files: Record<string, string>, folder: string): Promise<string> {
  for (const [path, hash] of Object.entries(files)) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    // A bundle keeps no modes, and its scripts must run.
    await writeFile(join(folder, path), await readBlob(sql, hash), { mode: 0o700 });
  }
  return folder;
}

/** A copy of an agent's folder on this node, for its tool code, commands and MCP servers. */
export function bundleOnDisk(services: Services, files: Record<string, string>): Promise<string> {
  const { root, byHash } = copiesOf(services);
  const hash = bundleHash(files).slice(0, 16);
  let copy = byHash.get(hash);
  if (!copy) {
    copy = unpack(services, files, join(root, hash));
    byHash.set(hash, copy);
    copy.catch(() => byHash.delete(hash));
  }
  return copy;
}
