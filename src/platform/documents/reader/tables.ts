// Tables as text. A row is one line, whatever its cells hold, and nothing is padded, so the time taken is linear.

const ROWS_SAMPLED = 50;
const MOST_TITLES = 10;
/** A number, a date, a time, or an address for mail or the web. */
const VALUE = /^(?:[-+]?\p{Sc}? ?\d[-\d.,:/ ]*[%\p{Sc}]?|[^\s@]+@\S+|https?:\S+)$/u;
/** A year or a month, which may name a column. */
const PERIOD = /^(?:19|20)\d\d(?:[-/]\d\d){0,1}$/;

/** A cell with a bar in it is quoted and not escaped, so that a secret in it can still be recognised. */
function cellText(cell: string): string {
  const text = cell.includes("\n")
    ? cell
        .split("\n")
        .map((line) => line.trim())
        .filter(Boolean)
        .join(" <br> ")
    : cell.trim();
  return text.includes("|") ? `"${text}"` : text;
}

export function rowLine(cells: string[]): string {
  return `| ${cells.map(cellText).join(" | ")} |`;
}

/** How far the cells reach that hold anything. */
export function widthOf(cells: string[]): number {
  return cells.findLastIndex((cell) => cell.trim() !== "") + 1;
}

export function mostCommon(numbers: number[]): { value: number; count: number } {
  const counts = new Map<number, number>();
  for (const value of numbers) counts.set(value, (counts.get(value) ?? 0) + 1);
  const [[value, count] = [0, 0]] = [...counts].sort(([a, ofA], [b, ofB]) => ofB - ofA || b - a);
  return { value, count };
}

/** Whether the row is one of the table's own: it has a value where the next has one too. */
function isData(row: string[] = [], next: string[] = []): boolean {
  return row.some((cell, column) => VALUE.test(cell) && !PERIOD.test(cell) && VALUE.test(next[column] ?? ""));
}

function namesValues(row: string[] = [], next: string[] = []): boolean {
  return !row.some((cell) => VALUE.test(cell) && !PERIOD.test(cell)) && next.some((cell) => VALUE.test(cell));
}

/** The first cell is left out, since a header often has none. */
const filledIn = (row: string[] = []): number => row.slice(1).filter((cell) => cell.trim()).length;

/** Which row names the columns, or -1. The rows above it are titles. `afterGap` has the rows that follow an empty one. */
function headerIndex(rows: string[][], afterGap: Set<string[]>): number {
  const widths = rows.slice(0, ROWS_SAMPLED).map(widthOf);
  const usual = mostCommon(widths.filter((width) => width > 1)).value;
  const first = widths.findIndex((width) => width >= usual);
  // Titles are mostly narrower than the table. One that is as wide has gaps, or an empty row below it.
  const later = rows.slice(0, first + MOST_TITLES).findIndex((row, index) => {
    const isSetApart = afterGap.has(row) || (index === first + 1 && filledIn(row) > filledIn(rows[first]));
    return index > first && isSetApart && filledIn(row) >= usual - 1 && namesValues(row, rows[index + 1]);
  });
  if (later !== -1) return later;
  if (!isData(rows[first], rows[first + 1])) return first === rows.length - 1 ? -1 : first;
  // A header may leave its last column unnamed.
  const isNamedAbove =
    usual > 2 && widths[first - 1] === usual - 1 && namesValues(rows[first - 1], rows[first]);
  return isNamedAbove ? first - 1 : -1;
}

/** Each row with the names of its columns, so that it makes sense alone. */
export function namedRows(given: string[][]): { titles: string[]; lines: string[] } {
  const rows = given.filter((row) => widthOf(row) > 0);
  const afterGap = given
    .slice(0, ROWS_SAMPLED)
    .filter((_, index) => given[index - 1]?.every((cell) => !cell.trim()));
  const header = headerIndex(rows, new Set(afterGap));
  const names = rows[header];
  if (!names) return { titles: [], lines: rows.map(rowLine) };
  const named = (cell: string, column: number): string =>
    cell.trim() && `${names[column]?.trim() || column + 1}: ${cell.trim()}`;
  return {
    titles: rows.slice(0, header).map((row) => row.filter(Boolean).join("; ")),
    lines: rows.slice(header + 1).map((row) => row.map(named).filter(Boolean).join("; ")),
  };
}
