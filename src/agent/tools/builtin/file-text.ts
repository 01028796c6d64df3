// What the file tools do with a file's bytes. A file may fill the workspace, and searching one can take quadratic time,
// so these run in another process. None makes a list of a file's lines, which can be far larger than the file.

import { decodeText } from "../../../platform/config/decode-text.js";
import { LONGEST_SECRET } from "../../../platform/secrets/credentials.js";
import { InputError } from "../../../plugin/index.js";
import { checkRoom } from "../../workspace/room.js";

const CHARACTERS_PER_READ = 25_000;

export interface TextFile {
  path: string;
  bytes: Uint8Array;
}

function countOf(text: string, wanted: string): number {
  let count = 0;
  for (let at = text.indexOf(wanted); at !== -1; at = text.indexOf(wanted, at + wanted.length)) count++;
  return count;
}

/** Where the line begins that comes `count` lines after `from`. It is past the end if there is no such line. */
function skipLines(text: string, from: number, count: number): number {
  let at = from;
  for (let left = count; left > 0 && at <= text.length; left--)
    at = text.indexOf("\n", at) + 1 || text.length + 1;
  return at;
}

export interface Excerpt {
  shown: string;
  /** The text on either side, from which a secret may reach into what is shown. */
  before: string;
  after: string;
  /** For the model, if less is shown than it asked for. */
  note: string;
}

export function viewLines({ path, bytes }: TextFile, firstLine: number, lineCount: number): Excerpt {
  const whole = decodeText(bytes, path);
  const start = skipLines(whole, 0, firstLine - 1);
  const text = lineCount > 0 ? whole.slice(start, skipLines(whole, start, lineCount) - 1) : "";
  const shown = text.slice(0, CHARACTERS_PER_READ);
  const end = start + shown.length;
  return {
    shown,
    before: whole.slice(Math.max(0, start - LONGEST_SECRET), start),
    after: whole.slice(end, end + LONGEST_SECRET),
    note:
      shown === text
        ? ""
        : `\n[Cut in line ${firstLine + countOf(shown, "\n")} of ${countOf(whole, "\n") + 1}. Read on with offset, or use grep.]`,
  };
}

export function replaceText(
  { path, bytes }: TextFile,
  { before, after, everywhere }: { before: string; after: string; everywhere?: boolean },
  maxBytes: number,
): Uint8Array {
  const text = decodeText(bytes, path);
  const count = countOf(text, before);
  if (count === 0) throw new InputError(`That text is not in ${path}. Read the file and copy it exactly.`);
  if (count > 1 && !everywhere)
    throw new InputError(`That text is in ${path} ${count} times. Give more of what surrounds it.`);
  const growth = count * (Buffer.byteLength(after) - Buffer.byteLength(before));
  checkRoom([Buffer.byteLength(text) + growth], maxBytes);
  return Buffer.from(text.split(before).join(after));
}

export function insertLine({ path, bytes }: TextFile, afterLine: number, line: string): Uint8Array {
  const text = decodeText(bytes, path);
  const at = skipLines(text, 0, afterLine);
  return Buffer.from(
    at > text.length ? `${text}\n${line}` : `${text.slice(0, at)}${line}\n${text.slice(at)}`,
  );
}
