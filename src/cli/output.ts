import { stringifyJson } from "../plugin/exact-json.js";
import { escapeInvisible } from "../plugin/invisible.js";

export interface JsonFlag {
  json?: boolean;
}

const JOINING_SCRIPTS = "Arab Syrc Deva Beng Guru Gujr Orya Taml Telu Knda Mlym Sinh"
  .split(" ")
  .map((script) => String.raw`\p{Script=${script}}`);
/** Invisible characters in the places where ordinary writing needs them. */
const PART_OF_WRITING = [
  // A selector that picks an emoji's style, and a joiner between two emoji.
  /(?<=\p{Extended_Pictographic})[\ufe0e\ufe0f]|(?<=[\d#*])\ufe0f(?=\u20e3)/u,
  /(?<=\p{Extended_Pictographic}(?:\ufe0f|\p{Emoji_Modifier})?)\u200d(?=\p{Extended_Pictographic})/u,
  // The flags of England, Scotland and Wales, which are spelled in tag characters.
  /\u{1f3f4}\u{e0067}\u{e0062}(?:\u{e0065}\u{e006e}\u{e0067}|\u{e0073}\u{e0063}\u{e0074}|\u{e0077}\u{e006c}\u{e0073})\u{e007f}/u,
  new RegExp(String.raw`(?<=[${JOINING_SCRIPTS.join("")}])[\u200c\u200d]`, "u"),
  // No-break and ideographic spaces.
  /[\u00a0\u202f\u3000]/u,
];
const KEPT = new RegExp(`(${PART_OF_WRITING.map(({ source }) => source).join("|")})`, "u");

/** People's and models' text must not be able to steer the terminal, or to hide anything from its reader. */
export function printable(text: string): string {
  return text
    .replaceAll("\r\n", "\n")
    .split(KEPT)
    .map((piece, index) => (index % 2 === 0 ? escapeInvisible(piece) : piece))
    .join("");
}

export function print(text = ""): void {
  process.stdout.write(`${printable(text)}\n`);
}

export function printError(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

export function printWarnings(warnings: string[]): void {
  for (const warning of warnings) printError(`Warning: ${warning}`);
}

export function printJson(value: unknown): void {
  process.stdout.write(`${escapeInvisible(stringifyJson(value, 2))}\n`);
}

/** A tool call as it would be run, on one line. Nothing in it is cut, collapsed or invisible. */
export function exactCall({ tool, input }: { tool: string; input: unknown }): string {
  return escapeInvisible(`${tool} ${stringifyJson(input)}`);
}

/** A summary of a text. Only plain spaces, tabs and line breaks collapse, so that the rest can be escaped. */
export function oneLine(text: string | null | undefined, width = Infinity): string {
  const flat = (text ?? "")
    .replaceAll("\r\n", "\n")
    .replace(/[ \t\n]+/g, " ")
    .replace(/^ | $/g, "");
  return flat.length > width ? `${flat.slice(0, width - 1).replace(/\p{Cs}$/u, "")}…` : flat;
}

/** Local time, to the second. */
export function formatTime(iso: string): string {
  return new Date(iso).toLocaleString("sv");
}

type Columns<T> = Record<string, (item: T) => string | number | null | undefined>;

export function printList<T>(items: T[], { json }: JsonFlag, whenEmpty: string, columns: Columns<T>): void {
  if (json || items.length === 0) {
    if (json) printJson(items);
    else print(whenEmpty);
    return;
  }
  const cells = items.map((item) =>
    Object.values(columns).map((column) => printable(String(column(item) ?? "-")).replace(/[\t\n]+/g, " ")),
  );
  const rows = [Object.keys(columns).map((heading) => heading.toUpperCase()), ...cells];
  const widths = Object.keys(columns).map((_, index) =>
    Math.max(...rows.map((row) => row[index]?.length ?? 0)),
  );
  for (const row of rows)
    print(
      row
        .map((cell, index) => cell.padEnd(widths[index] ?? 0))
        .join("  ")
        .trimEnd(),
    );
}
