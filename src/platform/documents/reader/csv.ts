import { parse } from "csv-parse/sync";
import { mostCommon, widthOf } from "./tables.js";

/** A tie goes to the earlier one, since commas are the likeliest to be part of a cell. */
const SEPARATORS = ["\t", ";", "|", ","];
const SAMPLE_CHARACTERS = 100_000;
const SAMPLE_ROWS = 200;
/** Excel's way to name the separator, on a line of its own. */
const SEPARATOR_LINE = /^"?sep=(.)"?[;,\t ]*\n/i;
const DECIMAL = /^-?\d[\d. ]*,\d+ ?\S?$/;

function rowsOf(text: string, delimiter: string, to?: number): string[][] {
  const options = { delimiter, to, relax_column_count: true, relax_quotes: true };
  // The parser makes an error for each row that is wider than the first, as all are under a title. Stacks are slow.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    return parse(text, options);
  } catch {
    // A quote that is never closed would swallow the rest, so quotes are taken as text.
    return parse(text, { ...options, quote: false });
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** Whether a row was only split at decimal commas, in a file that has another separator. */
function isSplitNumbers(cells: string[]): boolean {
  const line = cells.join(",");
  return /[;\t]/.test(line) && !/\D,|,\D/.test(line);
}

/** How many rows this separator divides, and how many of them alike. */
function fitOf(sample: string, separator: string): { separator: string; fit: number; isEven: boolean } {
  const rows = rowsOf(sample, separator, SAMPLE_ROWS).filter((row) => widthOf(row) > 0);
  const divided = rows.filter((row) => row.length > 1 && !(separator === "," && isSplitNumbers(row)));
  const { count } = mostCommon(divided.map((row) => row.length));
  // Code ends its lines with semicolons and begins them with tabs, and prose has a space after each comma.
  const tabular = divided.filter((row) => row.filter(Boolean).length > 1 && !row[1]?.startsWith(" "));
  const isEven = Math.min(count, tabular.length) >= Math.max(2, 0.8 * (rows.length - 2));
  // A title's commas are those of a sentence.
  const titles = rows.findIndex(
    (row) => !row.slice(1).every((cell) => cell.startsWith(" ")) || /[;\t]/.test(row.join("")),
  );
  const inTitles = rows.slice(0, Math.max(titles, 0)).filter((row) => row.length > 1).length;
  return { separator, fit: divided.length + count - inTitles, isEven };
}

/** The rows of a table that a spreadsheet saved as text. Unless it is known to be one, they must be even. */
export function csvRows(text: string, isKnown: boolean): string[][] | undefined {
  const [line, named] = SEPARATOR_LINE.exec(text) ?? [];
  if (line && named) return rowsOf(text.slice(line.length), named);

  const sample = text.slice(0, SAMPLE_CHARACTERS);
  const best = SEPARATORS.map((separator) => fitOf(sample, separator)).reduce((a, b) =>
    b.fit > a.fit ? b : a,
  );
  if (!isKnown && !best.isEven) return undefined;
  const [first = "", ...rest] = sample.trim().split("\n", SAMPLE_ROWS);
  const isOneColumn =
    !first.includes(",") && rest.every((other) => !other.includes(",") || DECIMAL.test(other));
  return rowsOf(text, best.separator === "," && isOneColumn ? ";" : best.separator);
}
