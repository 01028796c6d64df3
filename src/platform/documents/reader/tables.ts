// Tables as text. A row is one line, whatever its cells hold, and nothing is padded, so the time taken is linear.

const ROWS_SAMPLED = 50;
const NUMBER = /^[-+]?\p{Sc}? ?\d[\d., ]*[%\p{Sc}]?$/u;
const YEAR = /^(19|20)\d\d$/;

/** A cell with a bar in it is quoted and not escaped, so that a secret in it can still be recognised. */
function cellText(cell: string): string {
  const lines = cell.includes("\n") ? cell.split("\n") : [cell];
  const text = lines
    .map((line) => line.trim())
    .filter(Boolean)
    .join(" <br> ");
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

/** Which row names the columns, or -1. The rows above it are titles, which are narrower than the table. */
function headerIndex(rows: string[][]): number {
  const widths = rows.slice(0, ROWS_SAMPLED).map(widthOf);
  const usual = mostCommon(widths.filter((width) => width > 1)).value;
  const index = widths.findIndex((width) => width >= usual);
  const isData = rows[index]?.some(
    (cell, column) => NUMBER.test(cell) && !YEAR.test(cell) && NUMBER.test(rows[index + 1]?.[column] ?? ""),
  );
  return isData || index === rows.length - 1 ? -1 : index;
}

/** Each row with the names of its columns, so that it makes sense alone. */
export function namedRows(rows: string[][]): { titles: string[]; lines: string[] } {
  const header = headerIndex(rows);
  const names = rows[header];
  if (!names) return { titles: [], lines: rows.map(rowLine) };
  const named = (cell: string, column: number): string =>
    cell.trim() && `${names[column]?.trim() || column + 1}: ${cell.trim()}`;
  return {
    titles: rows.slice(0, header).map((row) => row.filter(Boolean).join("; ")),
    lines: rows.slice(header + 1).map((row) => row.map(named).filter(Boolean).join("; ")),
  };
}
