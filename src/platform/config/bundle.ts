import { existsSync } from "node:fs";
import { readdir, readFile, stat } from "node:fs/promises";
import { join, posix } from "node:path";
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import ignore, { type Ignore } from "ignore";
import { InputError } from "../../plugin/index.js";
import { decodeText } from "./decode-text.js";

export const CONFIG_FILE = "swarmlord.jsonc";
export const SKILL_FILE = "SKILL.md";
export const MAX_BUNDLE_BYTES = 50 * 1024 * 1024;
const LONGEST_PATH = 4096;

/** An agent's files, by path from its folder, with forward slashes. */
export type BundleFiles = Record<string, Uint8Array>;

export interface BundleReader {
  paths: string[];
  /** Undefined when there is no file at that path. */
  read(path: string): Promise<Uint8Array | undefined>;
}

export function readerOf(files: BundleFiles): BundleReader {
  return {
    paths: Object.keys(files),
    read: async (path) => (Object.hasOwn(files, path) ? files[path] : undefined),
  };
}

/** A path as someone wrote it in the config, in the bundle's spelling. */
export function bundlePath(written: string): string {
  // No disk has such a path, and normalizing takes quadratic time on a long run of accents.
  if (written.length > LONGEST_PATH) return written;
  return posix.normalize(written.replaceAll("\\", "/").normalize("NFC"));
}

export function isBundlePath(path: string): boolean {
  return path.split("/").every((part) => part !== "" && !part.startsWith(".") && !/[\\\0]/.test(part));
}

/** Names a bundle's whole content, given the hash of each of its files. */
export function bundleHash(fileHashes: Record<string, string>): string {
  const sorted = Object.entries(fileHashes).sort(([a], [b]) => (a < b ? -1 : 1));
  return bytesToHex(sha256(utf8ToBytes(JSON.stringify(sorted))));
}

interface IgnoreRules {
  prefix: string;
  rules: Ignore;
}

async function ignoreRulesIn(folder: string, prefix: string): Promise<IgnoreRules> {
  const rules = ignore();
  for (const name of [".gitignore", ".swarmlordignore"]) {
    const bytes = await readFile(join(folder, name)).catch(() => undefined);
    if (bytes) rules.add(decodeText(bytes, prefix + name));
  }
  return { prefix, rules };
}

/** Links are skipped, so that a bundle never holds a file from outside its folder. */
async function* walk(root: string, prefix: string, inherited: IgnoreRules[]): AsyncGenerator<string> {
  const folder = join(root, prefix);
  const ignores = [...inherited, await ignoreRulesIn(folder, prefix)];
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    if (!isBundlePath(entry.name) || entry.name === "node_modules") continue;
    const path = prefix + entry.name + (entry.isDirectory() ? "/" : "");
    if (ignores.some(({ prefix, rules }) => rules.ignores(path.slice(prefix.length)))) continue;
    if (entry.isDirectory()) yield* walk(root, path, ignores);
    else if (entry.isFile()) yield path;
  }
}

export async function readBundle(folder: string): Promise<BundleFiles> {
  const config = await readFile(join(folder, CONFIG_FILE)).catch(() => undefined);
  if (!config && !existsSync(join(folder, SKILL_FILE)))
    throw new InputError(
      `There is no ${CONFIG_FILE} in ${folder}. Name the agent's folder, or run \`swarmlord init\`.`,
    );

  const files: BundleFiles = config ? { [CONFIG_FILE]: config } : {};
  let total = 0;
  for await (const path of walk(folder, "", [])) {
    total += (await stat(join(folder, path))).size;
    if (total > MAX_BUNDLE_BYTES) {
      throw new InputError(
        `The agent's folder passes the limit of 50 MB at ${path}. List large files in .swarmlordignore.`,
      );
    }
    files[path.normalize("NFC")] = await readFile(join(folder, path));
  }
  return files;
}

/** Changes whenever a file of the bundle does, without reading any. */
export async function bundleFingerprint(folder: string): Promise<string> {
  const lines: string[] = [];
  for await (const path of walk(folder, "", [])) {
    const { size, mtimeMs } = await stat(join(folder, path));
    lines.push(`${path} ${size} ${mtimeMs}`);
  }
  return lines.join("\n");
}
