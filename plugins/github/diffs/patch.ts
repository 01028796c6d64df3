// One file's patch, as GitHub lists it.

export interface ChangedFile {
  filename: string;
  previous_filename?: string;
  status: string;
  sha?: string | null;
  additions: number;
  deletions: number;
  /** Missing for a binary file, one whose diff is too large, and one that was only renamed. */
  patch?: string;
}

/** LEFT is the file before the change, and RIGHT the file after it. */
export type Side = "LEFT" | "RIGHT";

/** A line has a number on each side that it is on. */
export interface PatchLine extends Partial<Record<Side, number>> {
  sign: string;
  text: string;
}

export interface Hunk {
  header: string;
  lines: PatchLine[];
}

export function hunksOf(file: ChangedFile | undefined): Hunk[] {
  const hunks: Hunk[] = [];
  let [left, right] = [0, 0];
  for (const line of file?.patch?.split("\n") ?? []) {
    const [header, oldStart, newStart] = /^@@ -(\d+)\S* \+(\d+).*/s.exec(line) ?? [];
    const sign = line.charAt(0);
    if (header) {
      [left, right] = [Number(oldStart), Number(newStart)];
      hunks.push({ header, lines: [] });
    } else if (sign && sign !== "\\") {
      const numbers = { LEFT: sign === "+" ? undefined : left++, RIGHT: sign === "-" ? undefined : right++ };
      hunks.at(-1)?.lines.push({ sign, text: line.slice(1), ...numbers });
    }
  }
  return hunks;
}

/** What was done to a file, apart from where in it. A rebase or a merge from the base leaves this as it was. */
export function essenceOf({ patch, sha, status }: ChangedFile): string {
  return patch?.replace(/^[^+-].*\n?/gm, "").trimEnd() ?? `${status} ${sha}`;
}
