// The commits of the simulated repository, and the diffs between them as GitHub's API gives them.

import { createHash } from "node:crypto";
import { structuredPatch } from "diff";

/** Files by path. Content with a NUL is binary. */
type Tree = Record<string, string>;
/** Null removes a file. */
export type Edits = Record<string, string | null>;

export interface FileEntry {
  filename: string;
  previous_filename?: string;
  status: "added" | "removed" | "modified" | "renamed";
  sha: string;
  additions: number;
  deletions: number;
  patch?: string;
}

/** A file's diff is not shown past this: docs.github.com, "Repository limits", under "Diff limits". */
const LONGEST_PATCH = 500_000;

function sha1(text: string): string {
  return createHash("sha1").update(text).digest("hex");
}

function entryOf(filename: string, before: string | undefined, after: string | undefined): FileEntry {
  const status = before === undefined ? "added" : after === undefined ? "removed" : "modified";
  const entry = { filename, status, sha: sha1(after ?? ""), additions: 0, deletions: 0 } as const;
  // A binary file has no `patch`: docs.github.com/rest/commits/commits, "Compare two commits".
  if (`${before}${after}`.includes("\0")) return entry;
  const { hunks } = structuredPatch("", "", before ?? "", after ?? "", "", "", { context: 3 });
  const range = (start: number, count: number): string =>
    count === 1 ? `${start}` : `${count === 0 ? start - 1 : start},${count}`;
  const lines = hunks.flatMap((hunk) => [
    `@@ -${range(hunk.oldStart, hunk.oldLines)} +${range(hunk.newStart, hunk.newLines)} @@`,
    ...hunk.lines,
  ]);
  const count = (sign: string): number => lines.filter((line) => line.startsWith(sign)).length;
  const patch = lines.join("\n");
  return {
    ...entry,
    additions: count("+"),
    deletions: count("-"),
    ...(patch && patch.length <= LONGEST_PATCH && { patch }),
  };
}

export class History {
  private readonly commits = new Map<string, { parents: string[]; tree: Tree }>();
  private made = 0;
  /** The tip of the default branch. */
  main = this.commit([], { "app.js": "let total = 0;\n" });

  /** A commit on its first parent's files. With two parents it is a merge, and `edits` bring in the other's work. */
  commit(parents: string[], edits: Edits, sha = sha1(`commit ${this.made++}`)): string {
    const files = Object.entries({ ...this.treeOf(parents[0] ?? ""), ...edits });
    const tree = Object.fromEntries(files.filter((file): file is [string, string] => file[1] !== null));
    this.commits.set(sha, { parents, tree });
    return sha;
  }

  /** The full name of a commit or of the default branch, if it exists. */
  resolve(ref: string): string | undefined {
    if (ref === "main") return this.main;
    return ref.length < 7 && !this.commits.has(ref)
      ? undefined
      : [...this.commits.keys()].find((sha) => sha.startsWith(ref));
  }

  /** Drops a commit, as GitHub does in time with one that a force push left behind. */
  collect(sha: string): void {
    this.commits.delete(sha);
  }

  treeOf(sha: string): Tree | undefined {
    return this.commits.get(sha)?.tree;
  }

  /** The commit itself, and then the nearest first. */
  ancestors(sha: string): string[] {
    const found = new Set([sha]);
    for (const each of found) for (const parent of this.commits.get(each)?.parents ?? []) found.add(parent);
    return [...found];
  }

  /**
   * `base...head` starts where the two parted, so after a force push it is not what the push changed:
   * docs.github.com, "About comparing branches in pull requests". Undefined if they have no common ancestor.
   */
  compare(base: string, head: string): FileEntry[] | undefined {
    const ofHead = new Set(this.ancestors(head));
    const parted = this.ancestors(base).find((sha) => ofHead.has(sha));
    return parted === undefined ? undefined : this.changes(parted, head);
  }

  changesOf(sha: string): FileEntry[] {
    return this.changes(this.commits.get(sha)?.parents[0] ?? "", sha);
  }

  private changes(from: string, to: string): FileEntry[] {
    const [before = {}, after = {}] = [this.treeOf(from), this.treeOf(to)];
    const gone = Object.keys(before).filter((path) => after[path] === undefined);
    const entries = Object.keys(after).flatMap((path): FileEntry[] => {
      if (before[path] === after[path]) return [];
      const at = before[path] === undefined ? gone.findIndex((old) => before[old] === after[path]) : -1;
      if (at === -1) return [entryOf(path, before[path], after[path])];
      const [previous_filename] = gone.splice(at, 1);
      return [{ ...entryOf(path, after[path], after[path]), status: "renamed", previous_filename }];
    });
    return [...entries, ...gone.map((path) => entryOf(path, before[path], undefined))].sort((a, b) =>
      a.filename < b.filename ? -1 : 1,
    );
  }
}
