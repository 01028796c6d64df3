// A part of a text. Nothing here makes a list of its lines, which can be far larger than the text.

import { LONGEST_SECRET } from "../../secrets/credentials.js";

export interface Range {
  characters: number;
  firstLine?: number;
  lineCount?: number;
}

export interface Excerpt {
  shown: string;
  /** The text on either side, from which a secret may reach into what is shown. */
  before: string;
  after: string;
  /** Set if the range has more characters than are shown. */
  cut?: { line: number; lines: number };
}

export function countOf(text: string, wanted: string): number {
  let count = 0;
  for (let at = text.indexOf(wanted); at !== -1; at = text.indexOf(wanted, at + wanted.length)) count++;
  return count;
}

/** Where the line begins that comes `count` lines after `from`. It is past the end if there is no such line. */
export function skipLines(text: string, from: number, count: number): number {
  let at = from;
  for (let left = count; left > 0 && at <= text.length; left--)
    at = text.indexOf("\n", at) + 1 || text.length + 1;
  return at;
}

export function excerptOf(
  whole: string,
  { characters, firstLine = 1, lineCount = Infinity }: Range,
): Excerpt {
  const start = skipLines(whole, 0, firstLine - 1);
  const text = lineCount > 0 ? whole.slice(start, skipLines(whole, start, lineCount) - 1) : "";
  const shown = text.slice(0, characters);
  const end = start + shown.length;
  return {
    shown,
    before: whole.slice(Math.max(0, start - LONGEST_SECRET), start),
    after: whole.slice(end, end + LONGEST_SECRET),
    cut:
      shown === text
        ? undefined
        : { line: firstLine + countOf(shown, "\n"), lines: countOf(whole, "\n") + 1 },
  };
}
