// Finds the paths in a command's arguments. Only the program knows its own syntax, so every usual reading is tried.

import { existsSync, lstatSync, realpathSync } from "node:fs";
import { isAbsolute, join, normalize, parse, relative, resolve, sep } from "node:path";
import { InputError } from "../../plugin/index.js";

/** A URL with a host, whose path is not on this machine. */
const REMOTE_URL = /(?<=[a-z\d]):\/\/[\w[][^\s,]*/gi;
const FILE_URL = /\bfile:[/.%~]/i;
const HOME = /^~($|([a-z_][\w-]*)?\/)/i;
/** What may stand before a path within an argument. `@"` and `=<` are curl's. */
const SEPARATORS = /@"|=<|[=,:@]/;
/** As in sed's `s/,/;/g`, whose slashes would otherwise read as a path after a separator. */
const SUBSTITUTION = /^[sy]\/(?!.*\.\.)[^/]*\/[^/]*\/[gIp\d]{0,3}$/s;
/** Marks a program's text, as for sed or awk, in which a slash after a separator mostly opens a pattern. */
const SCRIPT = /[{}$;^()|]/;
/** Short options, of which any may take the rest of the argument as its value. */
const SHORT_OPTIONS = /^-([a-z\d]{1,64})/i;

/** Each is a look at the disk, on the main thread. */
const NAMES_CHECKED = 10_000;

export function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== ".." && !isAbsolute(way);
}

function entryAt(path: string): "link" | "other" | undefined {
  try {
    const stats = lstatSync(path, { throwIfNoEntry: false });
    return stats && (stats.isSymbolicLink() ? "link" : "other");
  } catch {
    // Most text is no path: it is too long for one, or goes on below a file.
    return undefined;
  }
}

/** Where a path leads, through links, though its end may not exist yet. Undefined if a link leads nowhere. */
function destinationOf(folder: string, path: string, look = entryAt): string | undefined {
  const { root } = parse(path);
  const names = path.slice(root.length).split(sep);
  let at = root || folder;
  for (const [index, name] of names.entries()) {
    at = join(at, name);
    const entry = look(at);
    if (!entry) return join(at, names.slice(index + 1).join(sep));
    if (entry === "link" && !existsSync(at)) return undefined;
    if (entry === "link") at = realpathSync.native(at);
  }
  return at;
}

function optionValues(folder: string, part: string): string[] {
  const letters = SHORT_OPTIONS.exec(part)?.[1] ?? "";
  const values = [...letters].map((_, index) => part.slice(index + 2));
  // -Isrc/parts has the shape of -ro/tmp/x. It is taken for a relative path if there is a src here, and no /parts.
  const [, top] = values.at(-1)?.split("/", 2) ?? [];
  const isRelative =
    letters.length > 1 && top && entryAt(join(folder, letters.slice(1))) && !entryAt(`/${top}`);
  return isRelative ? values.slice(0, -1) : values;
}

function* pathsIn(folder: string, argument: string, look: typeof entryAt): Generator<string> {
  yield argument;
  if (SUBSTITUTION.test(argument)) return;
  // An option's value may itself hold a separator.
  const value = argument.replace(/^[\w-]*=|^-\w/, "");
  const isScript = SCRIPT.test(argument);
  for (const part of new Set([value, ...argument.replace(REMOTE_URL, "").split(SEPARATORS)])) {
    const [, top] = /^\/([^/]*)/.exec(part) ?? [];
    const isPattern = isScript && part !== value && top !== undefined && !(top && look(`/${top}`));
    if (part !== argument && !isPattern) yield part;
    yield* optionValues(folder, part);
  }
}

/** The first argument that names a path outside the folder, if any does. */
export function argumentOutside(given: string, args: string[]): string | undefined {
  const folder = destinationOf(sep, resolve(given)) ?? given;
  let looks = 0;
  const look: typeof entryAt = (path) => {
    if (++looks <= NAMES_CHECKED) return entryAt(path);
    throw new InputError(
      `The arguments pass the limit of ${NAMES_CHECKED} names that could be files. Give fewer at a time.`,
    );
  };
  const leadsOut = (path: string): boolean => {
    const destination = destinationOf(folder, path, look);
    return destination === undefined || !isWithin(folder, destination);
  };
  // The system follows a link before the ".." after it, and some programs drop both first.
  const leaves = (path: string): boolean =>
    HOME.test(path) || leadsOut(path) || (path.includes("..") && leadsOut(normalize(path)));
  for (const argument of new Set(args)) {
    if (FILE_URL.test(argument)) return argument;
    for (const path of pathsIn(folder, argument, look)) if (leaves(path)) return argument;
  }
  return undefined;
}
