// Whether a finding has been made before. Line numbers move with every push, so they play no part.

import { type ChangedFile, hunksOf } from "../diffs/patch.js";
import { codeOf, type Finding } from "./said.js";

/** The share of the shorter text's words that the other has too. About the same code, a rewording is a repeat. */
const REWORDED = 0.5;
/** The share of both texts' words that they have in common. */
const SAME_WORDS = 0.8;

const FILLERS = new Set(
  "a an and are as at be but by for here if in is it of on or so that the this to when will with".split(" "),
);
const segmenter = new Intl.Segmenter(undefined, { granularity: "word" });

function wordsOf(text: string): Set<string> {
  const words = [...segmenter.segment(text.toLowerCase().slice(0, 4000))].filter(
    ({ isWordLike }) => isWordLike,
  );
  return new Set(words.map(({ segment }) => segment).filter((word) => !FILLERS.has(word)));
}

function likeness(first: string, second: string): { ofShorter: number; ofBoth: number } {
  if (first === second) return { ofShorter: 1, ofBoth: 1 };
  const [ours, theirs] = [wordsOf(first), wordsOf(second)];
  const shared = [...ours].filter((word) => theirs.has(word)).length;
  return {
    ofShorter: shared / (Math.min(ours.size, theirs.size) || 1),
    ofBoth: shared / (ours.size + theirs.size - shared || 1),
  };
}

export function saysTheSame(first: string, second: string): boolean {
  return likeness(first, second).ofBoth >= SAME_WORDS;
}

/** `file` is the finding's file as it is now. */
export function isRepeat(finding: Finding, earlier: Finding[], file: ChangedFile | undefined): boolean {
  const inFile = earlier.filter(({ path }) => path === finding.path || path === file?.previous_filename);
  const stillStands = (code: string): boolean =>
    hunksOf(file).some(({ lines }) => lines.some(({ text, RIGHT }) => RIGHT && codeOf(text) === code));
  return inFile.some(({ code, body }) => {
    if (code && code === finding.code) return likeness(body, finding.body).ofShorter >= REWORDED;
    // The same words about another line, while the first is still there, are a second case of the same mistake.
    return saysTheSame(body, finding.body) && !(code && finding.code && stillStands(code));
  });
}
