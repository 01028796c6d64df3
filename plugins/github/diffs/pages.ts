// Lays a diff of any size out in pages for a model: the list of files, and then their patches with line numbers.

import { InputError, type ProviderContext, scrubbed } from "../../../src/plugin/index.js";
import type { Changes } from "./changes.js";
import { type ChangedFile, hunksOf } from "./patch.js";

/** A tool's result is cut at 30,000 characters, and a page also has its heading. */
export const PAGE_CHARACTERS = 27_000;
const LONGEST_LINE = 1000;
const GENERATED =
  /(^|\/)(package-lock\.json|pnpm-lock\.yaml|go\.sum)$|\.(lock|min\.js|min\.css|js\.map|css\.map)$/;

export function cutLine(context: ProviderContext, text: string): string {
  if (text.length <= LONGEST_LINE) return text;
  const start = scrubbed(context, text.slice(0, LONGEST_LINE), { isCut: true }).toWellFormed();
  return `${start} [cut from ${text.length} characters]`;
}

function whyNotShown(
  { patch, filename, additions, deletions, status }: ChangedFile,
  path?: string,
): string | undefined {
  if (patch)
    return GENERATED.test(filename) && filename !== path
      ? "generated; ask for its path to see it"
      : undefined;
  if (additions + deletions > 0) return "too large for GitHub to give its diff";
  return status === "renamed"
    ? "no lines changed"
    : "binary, empty, or too large for GitHub to give its diff";
}

function listEntry(file: ChangedFile, path?: string): string {
  const { filename, previous_filename, status, additions, deletions } = file;
  const what = previous_filename
    ? ` ${status} from ${previous_filename}`
    : status === "modified"
      ? ""
      : ` ${status}`;
  const why = whyNotShown(file, path);
  return `${filename}${what} +${additions} -${deletions}${why ? ` [not shown: ${why}]` : ""}`;
}

function* numbered(context: ProviderContext, file: ChangedFile): Generator<string> {
  for (const { header, lines } of hunksOf(file)) {
    yield cutLine(context, header);
    for (const { sign, text, LEFT, RIGHT } of lines)
      yield `${RIGHT ?? LEFT} ${sign}${cutLine(context, text)}`;
  }
}

export function pageOf(
  context: ProviderContext,
  { head, files: all, missing }: Changes,
  { page = 1, path }: { page?: number; path?: string },
): string {
  const folder = `${path?.replace(/\/$/, "")}/`;
  const files = all.filter(({ filename }) => !path || filename === path || filename.startsWith(folder));
  if (files.length === 0)
    return `No file${path ? ` at ${path}` : ""} is changed at commit ${head}. ${missing ?? ""}`.trim();

  let [pages, room, shown] = [1, PAGE_CHARACTERS, ""];
  const write = (title: string, lines: Iterable<string>): void => {
    let heading = `\n## ${title}\n`;
    for (const line of lines) {
      if (heading.length + line.length >= room) {
        [pages, room] = [pages + 1, PAGE_CHARACTERS];
        heading ||= `\n## ${title} (continued)\n`;
      }
      if (pages === page) shown += `${heading}${line}\n`;
      room -= heading.length + line.length + 1;
      heading = "";
    }
  };
  write(
    "Files",
    files.map((file) => listEntry(file, path)),
  );
  const lastOfList = pages;
  for (const file of files) if (!whyNotShown(file, path)) write(file.filename, numbered(context, file));
  if (page > pages) throw new InputError(`There is no page ${page}: the last is ${pages}.`);

  return [
    `Commit ${head}, ${files.length} changed ${files.length === 1 ? "file" : "files"}, page ${page} of ${pages}.`,
    missing,
    lastOfList > 1 && `The list of files ends, and their diffs begin, on page ${lastOfList}.`,
    'A line\'s number is that in the new file, or for a "-" line that in the old file.',
    shown,
    page < pages && `[There is more. Ask for page ${page + 1}, or for one file or folder by its path.]`,
  ]
    .filter(Boolean)
    .join("\n");
}
