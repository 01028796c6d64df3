import { formatBytes } from "../../platform/config/server-config.js";
import { InputError } from "../../plugin/index.js";

const MAX_FILES = 10_000;

/** A file's new content, or null to delete it. Unless told otherwise, a file stays as executable as it was. */
export type Edit = [path: string, bytes: Uint8Array | null, isExecutable?: boolean];

/** Throws unless files of these sizes fit in a workspace. */
export function checkRoom(sizes: number[], maxBytes: number): void {
  if (sizes.length <= MAX_FILES && sizes.reduce((sum, size) => sum + size, 0) <= maxBytes) return;
  throw new InputError(
    `The workspace would pass its limit of ${formatBytes(maxBytes)} or ${MAX_FILES} files, so nothing was changed.`,
  );
}
