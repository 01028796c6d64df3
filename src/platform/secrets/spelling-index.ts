// Finds many spellings in one pass. A regular expression for each would take seconds over a large body, so one quick
// pass looks for their anchors, and only the spellings whose anchor is there are looked for in full.

import { ANCHOR_LENGTH, type Spelling } from "./spellings.js";

const PROBE_LENGTH = 4;
/** Wherever an anchor stands, one of the probes that are this far apart lies inside it. */
const STRIDE = ANCHOR_LENGTH - PROBE_LENGTH + 1;

const MOST_BACKSLASHES = 7;
const SHORT_TEXT = 200;
const NONE: never[] = [];

export interface Found<T> {
  start: number;
  end: number;
  spelling: T;
}

function probe(text: string, at: number): number {
  const packed =
    (text.charCodeAt(at) << 24) ^
    (text.charCodeAt(at + 1) << 16) ^
    (text.charCodeAt(at + 2) << 8) ^
    text.charCodeAt(at + 3);
  return Math.imul(packed, 0x9e37_79b1) >>> 16;
}

/** The backslashes that escape a first symbol belong to the place, or JSON would be left with a stray one. */
function startOf({ plain }: Spelling, text: string, matchedAt: number): number {
  let start = matchedAt;
  while (text[start - 1] === "\\" && matchedAt - start < MOST_BACKSLASHES && /^[^A-Za-z0-9\\]/.test(plain))
    start--;
  return start;
}

export class SpellingIndex<T extends Spelling> {
  private readonly isProbed = new Uint8Array(2 ** 16);
  private readonly byProbe = new Map<number, { anchor: string; offset: number; spelling: T }[]>();
  private readonly unanchored: T[];
  /** Matches a short text that holds any of them. */
  private readonly anyUnanchored: RegExp;
  private readonly patterns = new Map<T, RegExp>();

  constructor(readonly spellings: T[]) {
    this.unanchored = spellings.filter(({ anchors }) => anchors.length === 0);
    const short = this.unanchored.filter(({ plain }) => plain.length <= SHORT_TEXT);
    this.anyUnanchored = new RegExp(short.map(({ pattern }) => pattern()).join("|") || "(?!)");
    for (const spelling of spellings) {
      for (const anchor of spelling.anchors) {
        for (let offset = 0; offset < STRIDE; offset++) {
          const key = probe(anchor, offset);
          this.isProbed[key] = 1;
          if (!this.byProbe.get(key)?.push({ anchor, offset, spelling }))
            this.byProbe.set(key, [{ anchor, offset, spelling }]);
        }
      }
    }
  }

  /** Every place where a spelling stands, in order. Places may overlap, and the longer comes first. */
  findAll(text: string): Found<T>[] {
    const candidates = this.candidatesIn(text);
    if (candidates === NONE) return NONE;
    const found: Found<T>[] = [];
    for (const spelling of candidates) {
      if (text.length < spelling.plain.length) continue;
      const pattern = this.patterns.get(spelling) ?? new RegExp(spelling.pattern(), "g");
      this.patterns.set(spelling, pattern);
      for (let match = pattern.exec(text); match; match = pattern.exec(text))
        found.push({ start: startOf(spelling, text, match.index), end: pattern.lastIndex, spelling });
    }
    return found.sort((a, b) => a.start - b.start || b.end - a.end);
  }

  private candidatesIn(text: string): Iterable<T> {
    // A body may hold a million short strings, for which one test is quicker than several. A long text is the reverse.
    const always = text.length > SHORT_TEXT || this.anyUnanchored.test(text) ? this.unanchored : NONE;
    const { isProbed } = this;
    let candidates: Set<T> | undefined;
    for (let at = 0, last = text.length - PROBE_LENGTH; at <= last; at += STRIDE) {
      const key = probe(text, at);
      if (!isProbed[key]) continue;
      for (const { anchor, offset, spelling } of this.byProbe.get(key) ?? NONE) {
        if (candidates?.has(spelling) || !text.startsWith(anchor, at - offset)) continue;
        candidates ??= new Set(always);
        candidates.add(spelling);
      }
    }
    return candidates ?? always;
  }
}
