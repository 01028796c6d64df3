// Puts a finding on lines that GitHub will take. One comment outside the diff would make it refuse the whole review.

import { type ChangedFile, hunksOf, type PatchLine, type Side } from "../diffs/patch.js";

/** A comment as the model gives it. */
export interface Remark {
  path: string;
  line?: number;
  start_line?: number;
  side?: Side;
  body: string;
}

export interface Position {
  line: number;
  side: Side;
  start_line?: number;
  start_side?: Side;
}

/** Lines that follow each other on one side of one hunk. */
interface Span {
  side: Side;
  lines: PatchLine[];
  from: number;
  to: number;
}

function sidesOf(file: ChangedFile | undefined, side: Side): PatchLine[][] {
  return hunksOf(file).map(({ lines }) => lines.filter((line) => line[side] !== undefined));
}

/** Models also write a path as a diff's header has it, or by the name that the file had. */
export function fileAt(files: ChangedFile[], path: string): ChangedFile | undefined {
  const named = (name: string): ChangedFile | undefined =>
    files.find(({ filename }) => filename === name) ??
    files.find(({ previous_filename }) => previous_filename === name);
  return named(path) ?? named(path.replace(/^(\.|a|b)?\//, ""));
}

export function spanOf(file: ChangedFile | undefined, remark: Remark): Span | undefined {
  const { line, start_line = line, body } = remark;
  if (!line || !start_line) return undefined;
  const side = remark.side ?? (file?.status === "removed" ? "LEFT" : "RIGHT");
  const [first, last] = [Math.min(start_line, line), Math.max(start_line, line)];
  for (const lines of sidesOf(file, side)) {
    const [from, to] = [first, last].map((number) => lines.findIndex((each) => each[side] === number)) as [
      number,
      number,
    ];
    if (to === -1) continue;
    if (from !== -1) return { side, lines, from, to };
    // A suggestion replaces exactly the lines that it is on, so its range must not shrink.
    return /(```|~~~)suggestion/.test(body) ? undefined : { side, lines, from: 0, to };
  }
  return undefined;
}

/** The same lines in a later diff. Of several such, the one with the same neighbours, and then the nearest. */
export function followed(span: Span, file: ChangedFile | undefined): Span | undefined {
  const { side, from, to } = span;
  const candidates = sidesOf(file, side).flatMap((lines) =>
    lines.flatMap((first, at) => {
      const matches = (offset: number): boolean =>
        lines[at + offset]?.text === span.lines[from + offset]?.text;
      for (let offset = 0; offset <= to - from; offset++) if (!matches(offset)) return [];
      const neighbours = [-2, -1, to - from + 1, to - from + 2].filter(matches).length;
      const distance = Math.abs((first[side] ?? 0) - (span.lines[from]?.[side] ?? 0));
      return [{ side, lines, from: at, to: at + to - from, neighbours, distance }];
    }),
  );
  return candidates.sort((a, b) => b.neighbours - a.neighbours || a.distance - b.distance)[0];
}

export function positionOf({ side, lines, from, to }: Span): Position {
  const range = from < to && { start_line: lines[from]?.[side], start_side: side };
  return { line: lines[to]?.[side] ?? 0, side, ...range };
}

/** Whether these lines have the same numbers in a later diff, so that it does not matter which of the two was read. */
export function isUnmoved(span: Span | undefined, file: ChangedFile | undefined): boolean {
  const later = span && followed(span, file);
  return Boolean(later && positionOf(later).line === positionOf(span).line);
}
