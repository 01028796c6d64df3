// How the file tools change a file's text. A file may fill the workspace, and searching one can take quadratic time, so
// these run in another process.

import { textToEdit } from "../../../platform/documents/reader/encoding.js";
import { countOf, skipLines } from "../../../platform/documents/reader/excerpt.js";
import { InputError } from "../../../plugin/index.js";
import { checkRoom } from "../../workspace/room.js";

export interface TextFile {
  path: string;
  bytes: Uint8Array;
}

export function replaceText(
  { path, bytes }: TextFile,
  { before, after, everywhere }: { before: string; after: string; everywhere?: boolean },
  maxBytes: number,
): Uint8Array {
  const text = textToEdit(bytes, path);
  const count = countOf(text, before);
  if (count === 0) throw new InputError(`That text is not in ${path}. Read the file and copy it exactly.`);
  if (count > 1 && !everywhere)
    throw new InputError(`That text is in ${path} ${count} times. Give more of what surrounds it.`);
  const growth = count * (Buffer.byteLength(after) - Buffer.byteLength(before));
  checkRoom([Buffer.byteLength(text) + growth], maxBytes);
  return Buffer.from(text.split(before).join(after));
}

export function insertLine({ path, bytes }: TextFile, afterLine: number, line: string): Uint8Array {
  const text = textToEdit(bytes, path);
  const at = skipLines(text, 0, afterLine);
  return Buffer.from(
    at > text.length ? `${text}\n${line}` : `${text.slice(0, at)}${line}\n${text.slice(at)}`,
  );
}
