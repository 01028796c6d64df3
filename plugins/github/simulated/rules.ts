// What GitHub refuses, each rule with its source.

import type { Context } from "hono";
import { HTTPException } from "hono/http-exception";
import type { FileEntry } from "./history.js";

export function refuse(status: 403 | 404 | 406 | 422, message: string, errors?: unknown[]): never {
  throw new HTTPException(status, { res: Response.json({ message, errors }, { status }) });
}

export function unprocessable(reason: string): never {
  return refuse(422, "Unprocessable Entity", [reason]);
}

/** The `body` is required, and GitHub's own message gives the limit: "maximum is 65536 characters". */
export function checkBody(body: unknown): string {
  if (typeof body !== "string" || !body.trim()) return unprocessable("Body can't be blank");
  return body.length > 65_536 ? unprocessable("Body is too long (maximum is 65536 characters)") : body;
}

/** 30 items by default and at most 100, with a `Link` header: docs.github.com, "Using pagination in the REST API". */
export function paged(c: Context, items: unknown[]): Response {
  const size = Math.min(Number(c.req.query("per_page") ?? 30), 100);
  const page = Number(c.req.query("page") ?? 1);
  if (page * size < items.length) {
    const next = new URL(c.req.url);
    next.searchParams.set("page", String(page + 1));
    c.header("link", `<${next}>; rel="next"`);
  }
  return c.json(items.slice((page - 1) * size, page * size));
}

/** The limits and their words are from github.com/pascalgn/size-label-action, issues 53 and 57. */
export function wholeDiff(files: FileEntry[]): string {
  const tooLarge = (what: string): never =>
    refuse(406, `Sorry, the diff exceeded the maximum number of ${what}.`, [
      { resource: "PullRequest", field: "diff", code: "too_large" },
    ]);
  if (files.length > 300) tooLarge("files (300)");
  if (files.reduce((sum, file) => sum + file.additions + file.deletions, 0) > 20_000)
    tooLarge("lines (20000)");
  return files
    .map(({ filename, previous_filename: old = filename, patch }) => {
      const header = `diff --git a/${old} b/${filename}\n`;
      return patch ? `${header}--- a/${old}\n+++ b/${filename}\n${patch}\n` : header;
    })
    .join("");
}

export interface LineComment {
  path: string;
  body: string;
  line?: number;
  side?: string;
  start_line?: number;
  start_side?: string;
}

/** The hunk that holds a line, told from the hunks' headers alone. LEFT counts the old file and RIGHT the new. */
function hunkAt(patch: string, line: number | undefined, side = "RIGHT"): string | undefined {
  return patch.split(/^(?=@@ )/m).find((hunk) => {
    const pattern = side === "LEFT" ? /^@@ -(\d+)(?:,(\d+))?/ : /^@@ \S+ \+(\d+)(?:,(\d+))?/;
    const [, start, count = 1] = pattern.exec(hunk) ?? [];
    return line !== undefined && line >= Number(start) && line < Number(start) + Number(count);
  });
}

/**
 * Gives the comment's hunk. The rules and their words are from github.com/parkerbxyz/suggest-changes/issues/28 and
 * github.com/ubuntu/WSL/pull/244.
 */
export function checkLineComment(files: FileEntry[], comment: LineComment): string {
  checkBody(comment.body);
  const { line = 0, side = "RIGHT", start_line, start_side = "RIGHT" } = comment;
  const file = files.find(({ filename }) => filename === comment.path);
  if (!file) return unprocessable("Pull request review thread path is invalid");
  const hunk = hunkAt(file.patch ?? "", line, side);
  if (!hunk) return unprocessable("Pull request review thread line must be part of the diff");
  if (start_line === undefined) return hunk;
  if (hunkAt(file.patch ?? "", start_line, start_side) !== hunk)
    unprocessable("Pull request review thread start line must be part of the same hunk as the line.");
  if (start_side === side && start_line >= line)
    unprocessable("Pull request review thread start line must precede the end line.");
  return hunk;
}
