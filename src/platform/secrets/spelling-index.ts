// Finds many spellings in one pass. A regular expression for each would take seconds over a large body, so one quick
// pass looks for their anchors, and only the spellings whose anchor is there are looked for in full.

import { ANCHOR_LENGTH, type Spelling } from "./spellings.js";

const PROBE_LENGTH = 4;
/** Wherever an anchor stands, one of the probes that are this far apart lies inside it. */
const STRIDE = ANCHOR_LENGTH - PROBE_LENGTH + 1;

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

export class SpellingIndex<T extends Spelling> {
  private readonly isProbed = new Uint8Array(2 ** 16);
  private readonly byProbe = new Map<number, { anchor: string; offset: number; spelling: T }[]>();
  private readonly unanchored: T[];
  private readonly patterns = new Map<T, RegExp>();

  constructor(readonly spellings: T[]) {
    this.unanchored = spellings.filter(({ anchors }) => anchors.length === 0);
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
    const found: Found<T>[] = [];
    for (const spelling of this.candidatesIn(text)) {
      if (text.length < spelling.plain.length) continue;
      const pattern = this.patterns.get(spelling) ?? new RegExp(spelling.pattern(), "g");
      this.patterns.set(spelling, pattern);
      for (let match = pattern.exec(text); match; match = pattern.exec(text))
        found.push({ start: match.index, end: pattern.lastIndex, spelling });
    }
    return found.sort((a, b) => a.start - b.start || b.end - a.end);
  }

  private candidatesIn(text: string): Iterable<T> {
    let candidates: Set<T> | undefined;
    for (let at = 0; at + PROBE_LENGTH <= text.length; at += STRIDE) {
      const key = probe(text, at);
      if (!this.isProbed[key]) continue;
      for (const { anchor, offset, spelling } of this.byProbe.get(key) ?? []) {
        if (!text.startsWith(anchor, at - offset)) continue;
        candidates ??= new Set(this.unanchored);
        candidates.add(spelling);
      }
    }
    return candidates ?? this.unanchored;
  }
}
