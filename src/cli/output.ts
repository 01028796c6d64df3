export interface JsonFlag {
  json?: boolean;
}

/** People's and models' text must not be able to steer the terminal. */
function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, "");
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
  process.stdout.write(`${JSON.stringify(value, null, 2)}\n`);
}

export function oneLine(text: string | null | undefined, width = Infinity): string {
  const flat = (text ?? "").replace(/\s+/g, " ").trim();
  return flat.length > width ? `${flat.slice(0, width - 1)}…` : flat;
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
    Object.values(columns).map((column) => oneLine(String(column(item) ?? "-"))),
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
