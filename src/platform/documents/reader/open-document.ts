// LibreOffice's own formats. Text, sheets and slides share one vocabulary, in `content.xml`.

import type { Archive, Attributes, XmlHandler } from "./archive.js";
import { type Content, ENCRYPTED, type Section, Unreadable } from "./content.js";
import { Flow, headingMark } from "./flow.js";

const UNREAD =
  /^(automatic-styles|tracked-changes|title|desc|creator|date|creator-initials|page-number|forms)$/;
const CELL = /^(covered-)?table-cell$/;
const WIDEST_ROW = 16_384;

function repeats(count: string | undefined): number {
  return Math.max(1, Number(count) || 1);
}

/** Handles what is inside a paragraph. */
function addSign(flow: Flow, name: string, { c }: Attributes): void {
  if (name === "s") flow.add(" ".repeat(Math.min(repeats(c), 100)));
  else if (name === "tab") flow.add("\t");
  else if (name === "line-break") flow.add("\n");
}

function textAndSlides(archive: Archive, sections: Section[]): XmlHandler {
  const flow = new Flow(archive.allowance);
  let [prefix, columns] = ["", 1];
  return {
    skip: UNREAD,
    open(name, attributes) {
      if (name === "h") flow.openParagraph(headingMark(repeats(attributes["outline-level"])));
      else if (name === "p") flow.openParagraph(prefix);
      else if (name === "list-item") prefix ||= "- ";
      else if (name === "notes") prefix = "Speaker's notes: ";
      else if (name === "annotation") prefix = "Comment: ";
      else if (name === "note-body") prefix = "Footnote: ";
      else if (name === "table-row") flow.openRow();
      else if (CELL.test(name)) {
        flow.openCell();
        columns = repeats(attributes["number-columns-repeated"]);
      } else addSign(flow, name, attributes);
      if (name === "p" || name === "h") prefix = "";
    },
    text: (text) => flow.add(text.replace(/[\n\t ]+/g, " ")),
    close(name) {
      if (name === "p" || name === "h") flow.closeParagraph();
      else if (name === "table") flow.closeTable();
      else if (name === "notes") prefix = "";
      else if (name === "page") sections.push({ place: `slide ${sections.length + 1}`, text: flow.take() });
      else if (name === "text") sections.push({ text: flow.take() });
      else if (CELL.test(name)) {
        flow.closeCell();
        flow.addEmptyCells(columns - 1);
      }
    },
  };
}

/** A date is written year first. Any other cell is as the sheet shows it. */
function cellValue(cell: Attributes, shown: string): string {
  return cell["date-value"]?.replace("T00:00:00", "").replace("T", " ") ?? (shown || cell.value || "");
}

function sheets({ allowance }: Archive, sections: Section[]): XmlHandler {
  const flow = new Flow(allowance);
  let rows: string[][] = [];
  let row: string[] = [];
  let cell: Attributes = {};
  let [column, rowCount] = [0, 1];
  const closeCell = (): void => {
    const text = cellValue(cell, flow.take());
    const end = Math.min(column + repeats(cell["number-columns-repeated"]), WIDEST_ROW);
    // Empty cells repeat to the edge of the sheet, so they are added only once something follows them.
    while (text && row.length < end && allowance.take(text.length + 3))
      row.push(row.length < column ? "" : text);
    column = end;
  };
  return {
    skip: /^(automatic-styles|tracked-changes|annotation|shapes|frame|content-validations)$/,
    open(name, attributes) {
      if (name === "table") {
        rows = [];
        sections.push({ place: `sheet ${attributes.name}`, rows });
      } else if (name === "table-row")
        [row, column, rowCount] = [[], 0, repeats(attributes["number-rows-repeated"])];
      else if (CELL.test(name)) cell = attributes;
      else if (name === "p") flow.openParagraph();
      else addSign(flow, name, attributes);
    },
    text: (text) => flow.add(text),
    close(name) {
      if (name === "p") flow.closeParagraph();
      else if (CELL.test(name)) closeCell();
      else if (name === "table-row" && row.length > 0) {
        const length = row.join(" | ").length;
        do rows.push(row);
        while (--rowCount > 0 && allowance.take(length + 4));
      }
    },
  };
}

export async function readOpenDocument(archive: Archive, mediaType: string): Promise<Content> {
  const manifest = "META-INF/manifest.xml";
  const open = (name: string): void => {
    if (name === "encryption-data") throw new Unreadable(ENCRYPTED);
  };
  if (archive.has(manifest)) await archive.parse(manifest, { open });
  const sections: Section[] = [];
  await archive.parse(
    "content.xml",
    (mediaType.includes("spreadsheet") ? sheets : textAndSlides)(archive, sections),
  );
  return { sections, notes: [] };
}
