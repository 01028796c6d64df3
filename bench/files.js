// Reads 4 MB of tables in each format, as an attachment and for a store. Each round starts a process of its own.

import JSZip from "jszip";
import { READER_MEMORY } from "../dist/src/platform/documents/reader/index.js";
import { ProcessPool } from "../dist/src/platform/processes/index.js";
import { report, timed } from "./figures.js";

const ROUNDS = Number(process.env.ROUNDS ?? 3);
const TEXT_BYTES = 4 * 1024 * 1024;

/** @type {() => string[][]} rows whose cells together hold 4 MB of text */
function table() {
  const rows = [["id", "product", "price", "note"]];
  for (let size = 0, n = 1; size < TEXT_BYTES; n++) {
    const note = `Order ${n * 7919} was packed on line ${n % 17}, and its note is longer than sixty characters.`;
    rows.push([String(n), `Widget ${n}`, `${n % 500}.50`, note]);
    size += rows[n].join("").length;
  }
  return rows;
}

/** @type {(rows: string[][], tag: string, cell: (text: string) => string) => string} */
const markup = (rows, tag, cell) => rows.map((row) => `<${tag}>${row.map(cell).join("")}</${tag}>`).join("");

/** @type {(parts: Record<string, string>) => Promise<Buffer>} */
function zipped(parts) {
  const zip = new JSZip();
  for (const [path, content] of Object.entries(parts)) zip.file(path, content);
  return zip.generateAsync({ type: "nodebuffer", compression: "DEFLATE" });
}

/** @type {Record<string, (rows: string[][]) => Buffer | Promise<Buffer>>} */
const writers = {
  html: (rows) => Buffer.from(`<table>${markup(rows, "tr", (text) => `<td><p>${text}</p></td>`)}</table>`),
  docx(rows) {
    const cell = (text) =>
      `<w:tc><w:tcPr><w:tcW w:w="2400"/></w:tcPr><w:p><w:r><w:t>${text}</w:t></w:r></w:p></w:tc>`;
    return zipped({
      "word/document.xml": `<w:document><w:tbl>${markup(rows, "w:tr", cell)}</w:tbl></w:document>`,
    });
  },
  xlsx(rows) {
    const strings = [];
    const cell = (text) =>
      Number(text)
        ? `<c><v>${text}</v></c>`
        : `<c t="s"><v>${strings.push(`<si><t>${text}</t></si>`) - 1}</v></c>`;
    return zipped({
      "xl/workbook.xml": '<workbook><sheet name="Orders"/></workbook>',
      "xl/worksheets/sheet1.xml": `<worksheet>${markup(rows, "row", cell)}</worksheet>`,
      "xl/sharedStrings.xml": `<sst>${strings.join("")}</sst>`,
    });
  },
  csv: (rows) => Buffer.from(["Orders", ...rows.map((row) => row.join(";"))].join("\r\n")),
};

/** @type {(module: string, name: string, args: unknown[], last: string) => Promise<number>} */
async function timeJob(module, name, args, last) {
  const pool = new ProcessPool(READER_MEMORY);
  const job = { module: `platform/documents/${module}`, name, args };
  let result;
  const ms = await timed(async () => {
    result = await pool.run(() => job, { ms: 60_000, party: "bench", explain: (why) => `It ${why}.` });
  }).finally(() => pool.close());
  if (!JSON.stringify(result).includes(last)) throw new Error(`${name} lost the table's last cell.`);
  return ms;
}

/** @type {() => Promise<void>} */
export async function files() {
  const rows = table();
  const last = rows.at(-1).at(-1);
  for (const [format, write] of Object.entries(writers)) {
    const file = { name: `orders.${format}`, bytes: await write(rows) };
    const rounds = [];
    for (let round = 0; round < ROUNDS; round++)
      rounds.push({
        "file MB": file.bytes.length / 2 ** 20,
        "text ms": await timeJob("reader/open", "find", [file, "prompt", { characters: Infinity }], last),
        "passages ms": await timeJob("passages", "extract", [file.name, file.bytes], last),
      });
    report(`${format}, ${rows.length} rows`, rounds);
  }
}
