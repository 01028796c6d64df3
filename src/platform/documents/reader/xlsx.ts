import type { Archive, Attributes } from "./archive.js";
import type { Content } from "./content.js";
import { builtInPattern, type Format, formatFor, plain } from "./number-formats.js";

const WIDEST_ROW = 16_384;
/** Workbooks from older Macs count their days from 1904. */
const DAYS_TO_1904 = 1462;
const UNCALCULATED =
  "Some formulas have no saved result, and show as formulas. Open and save it in a spreadsheet program to get them.";

async function formatsIn(archive: Archive, path: string | undefined, firstDay: number): Promise<Format[]> {
  const patterns = new Map<string | undefined, string | undefined>();
  const formats: Format[] = [];
  const open = (name: string, { numFmtId, formatCode }: Attributes): void => {
    if (name === "numFmt") patterns.set(numFmtId, formatCode);
    if (name === "xf")
      formats.push(formatFor(patterns.get(numFmtId) ?? builtInPattern(Number(numFmtId)), firstDay));
  };
  if (path) await archive.parse(path, { open, skip: /^(cellStyleXfs|dxfs)$/ });
  return formats;
}

/** A character that XML cannot hold is written like `_x000D_`. */
function unescaped(text: string): string {
  return text.replace(/_x([\dA-F]{4})_/g, (_, code: string) =>
    String.fromCharCode(Number.parseInt(code, 16)),
  );
}

async function stringsIn(archive: Archive, path: string | undefined): Promise<string[]> {
  const strings: string[] = [];
  let [isText, written] = [false, ""];
  if (!path) return strings;
  await archive.parse(path, {
    skip: /^rPh$/,
    open(name) {
      isText = name === "t";
    },
    text(text) {
      if (isText) written += text;
    },
    close(name) {
      isText = false;
      if (name !== "si") return;
      strings.push(unescaped(written));
      written = "";
    },
  });
  return strings;
}

/** From a cell's address, such as `AB12`. The first column is 0. */
function columnOf(address: string): number {
  let column = 0;
  for (let at = 0; at < 3 && address.charCodeAt(at) > 64; at++)
    column = column * 26 + (address.charCodeAt(at) & 31);
  return column - 1;
}

interface Workbook {
  strings: string[];
  formats: Format[];
  notes: Set<string>;
}

function shown({ t: type, s: style }: Attributes, value: string, { strings, formats }: Workbook): string {
  if (value === "") return "";
  if (type === "s") return strings[Number(value)] ?? "";
  if (type === "b") return value === "0" || value === "false" ? "FALSE" : "TRUE";
  if ((type && type !== "n") || !Number.isFinite(Number(value))) return unescaped(value);
  return (formats[Number(style ?? 0)] ?? plain)(Number(value));
}

async function rowsIn(archive: Archive, path: string, workbook: Workbook): Promise<string[][]> {
  const rows: string[][] = [];
  let row: string[] = [];
  let cell: Attributes = {};
  let [inside, value, formula, column] = ["", "", "", -1];
  await archive.parse(path, {
    skip: /^(rPh|extLst)$/,
    open(name, attributes) {
      inside = name;
      if (name === "row") [row, column] = [[], -1];
      if (name !== "c") return;
      [cell, value, formula] = [attributes, "", ""];
      column = Math.max(column + 1, columnOf(attributes.r ?? ""));
    },
    text(text) {
      if (inside === "v" || inside === "t") value += text;
      else if (inside === "f") formula += text;
    },
    close(name) {
      inside = "";
      if (name === "row" && row.length > 0) rows.push(row);
      if (name !== "c" || column >= WIDEST_ROW) return;
      const isUncalculated = formula !== "" && value === "" && cell.t !== "str";
      if (isUncalculated) workbook.notes.add(UNCALCULATED);
      const text = isUncalculated ? `=${formula}` : shown(cell, value, workbook);
      if (!text.trim() || !archive.allowance.take(text.length + 3 * (column + 1 - row.length))) return;
      while (row.length < column) row.push("");
      row.push(text);
    },
  });
  return rows;
}

export async function readXlsx(archive: Archive, main: string): Promise<Content> {
  const links = await archive.linksOf(main);
  const sheets: Attributes[] = [];
  let firstDay = 0;
  await archive.parse(main, {
    open(name, attributes) {
      if (name === "sheet") sheets.push(attributes);
      if (name === "workbookPr" && /^(1|true)$/.test(attributes.date1904 ?? "")) firstDay = DAYS_TO_1904;
    },
  });
  // Some programs leave out the links, and rely on the usual paths.
  const partOf = (type: string): string | undefined =>
    [...archive.partsOf(links, type), `xl/${type}.xml`].find((path) => archive.has(path));
  const workbook: Workbook = {
    strings: await stringsIn(archive, partOf("sharedStrings")),
    formats: await formatsIn(archive, partOf("styles"), firstDay),
    notes: new Set(),
  };
  const sections: Content["sections"] = [];
  for (const [index, { name, link = "", state = "visible" }] of sheets.entries()) {
    const path = links.get(link)?.target ?? `xl/worksheets/sheet${index + 1}.xml`;
    const place = `sheet ${name}${state === "visible" ? "" : " (hidden)"}`;
    sections.push({ place, rows: await rowsIn(archive, path, workbook) });
  }
  return { sections, notes: [...workbook.notes] };
}
