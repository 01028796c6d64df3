// Unified diffs. Finding where a hunk fits can take quadratic time, so these run in another process.

import { applyPatch, parsePatch, type StructuredPatch } from "diff";
import { textToEdit } from "../../../platform/documents/reader/encoding.js";
import { InputError } from "../../../plugin/index.js";
import { checkRoom, type Edit } from "../../workspace/room.js";

function namesIn(file: StructuredPatch): (string | undefined)[] {
  return [file.oldFileName, file.newFileName].map((name) =>
    !name || name === "/dev/null" ? undefined : name.replace(/^[ab]\//, ""),
  );
}

/** The files that a patch starts from. */
export function sourcesOf(patch: string): string[] {
  return [...new Set(parsePatch(patch).flatMap((file) => namesIn(file)[0] ?? []))];
}

/** `sources` has the content of each of `sourcesOf`. */
export function editsOf(patch: string, sources: Map<string, Uint8Array>, maxBytes: number): Edit[] {
  const changes = new Map<string, Uint8Array | null>();
  let written = 0;
  for (const file of parsePatch(patch)) {
    const [from, to] = namesIn(file);
    if (!from && !to)
      throw new InputError("This is no unified diff. Start each file with --- and +++ lines.");
    const text = applyPatch(from ? textToEdit(sources.get(from) as Uint8Array, from) : "", file);
    if (text === false)
      throw new InputError(`The patch does not fit ${from}, so nothing was changed. Read the file again.`);
    if (from) changes.set(from, null);
    if (!to) continue;
    // A short patch can copy one large file to many names.
    written += Buffer.byteLength(text);
    checkRoom([written], maxBytes);
    changes.set(to, Buffer.from(text));
  }
  return [...changes];
}
