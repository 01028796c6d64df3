// LibreOffice's own formats. Text, sheets and slides share one vocabulary, in `content.xml` or in one flat file.

import { type Archive, type Attributes, parserFor, type XmlHandler } from "./archive.js";
import {
  Allowance,
  type Content,
  damaged,
  ENCRYPTED,
  PICTURES_LEFT_OUT,
  type Section,
  Unreadable,
} from "./content.js";
import { Flow, headingMark } from "./flow.js";
import { plain } from "./number-formats.js";
import { Spans } from "./open-document-spans.js";

const UNREAD =
  /^((svg|dc|meta):[\w-]+|office:(meta|settings|scripts|forms|binary-data)|page-number|handout-master)$/;
const CELL = /^(covered-)?table-cell$/;
const PAGE_EDGE = /^(header|footer)(-left|-first)?$/;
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

/** Notes, comments and page headers stand within the text, and are gathered after it, as a Word document has them. */
function textAndSlides(allowance: Allowance, sections: Section[]): XmlHandler {
  const main = new Flow(allowance);
  const spans = new Spans();
  const asides = new Map<string, Set<string>>();
  const outer: Flow[] = [];
  let [flow, prefix, columns, address, notes] = [main, "", 1, "", 0];
  const placeOf = (name: string): string | undefined =>
    name === "note-body" ? "Footnotes" : name === "annotation" ? "Comments" : PAGE_EDGE.exec(name)?.[1];
  return {
    skip: new RegExp(`${UNREAD.source}|^(note-citation|presentation:(header|footer))$`),
    open(name, attributes) {
      spans.enter(name, attributes);
      if (placeOf(name)) {
        const mark = PAGE_EDGE.test(name)
          ? ""
          : `[${name === "annotation" ? "comment" : "footnote"} ${++notes}]`;
        flow.add(mark);
        outer.push(flow);
        [flow, prefix] = [new Flow(allowance), mark && `${mark} `];
      } else if (name === "h") flow.openParagraph(headingMark(repeats(attributes["outline-level"])));
      else if (name === "p") flow.openParagraph(prefix);
      else if (name === "list-item") prefix ||= "- ";
      else if (name === "notes") prefix = "Speaker's notes: ";
      else if (name === "a") address = attributes.href ?? "";
      // What came before is the master pages' own text.
      else if (name === "body") main.take();
      else if (name === "table-row") flow.openRow();
      else if (CELL.test(name)) {
        flow.openCell();
        columns = repeats(attributes["number-columns-repeated"]);
      } else addSign(flow, name, attributes);
      if (name === "p" || name === "h") prefix = "";
    },
    text: (text) => void (spans.isDeleted || flow.add(text.replace(/[\n\t ]+/g, " "), spans.look)),
    close(name) {
      spans.leave(name);
      const place = placeOf(name)?.replace(/^(?=header|footer)/, "Page ");
      if (place) {
        asides.set(place, (asides.get(place) ?? new Set<string>()).add(flow.take()));
        flow = outer.pop() ?? main;
      } else if (name === "p" || name === "h") flow.closeParagraph();
      else if (name === "a" && /^\w+:/.test(address)) flow.add(` [${address}]`);
      else if (name === "table") flow.closeTable();
      else if (name === "notes") prefix = "";
      else if (name === "page") sections.push({ place: `slide ${sections.length + 1}`, text: flow.take() });
      else if (name === "body") {
        if (sections.length === 0) sections.push({ text: flow.take() });
        for (const [place, texts] of asides) {
          const text = [...texts].join("\n\n").trim();
          if (text) sections.push({ place, text });
        }
      } else if (CELL.test(name)) {
        flow.closeCell();
        flow.addEmptyCells(columns - 1);
      }
    },
  };
}

/** As in a workbook, a date is written year first and a number in full, unless its format adds words or zeros. */
function cellValue(cell: Attributes, shown: string): string {
  const { "value-type": type, "date-value": date, currency = "" } = cell;
  const value = Number(cell.value);
  if (date) return date.replace("T00:00:00", "").replace("T", " ");
  if (Number.isNaN(value)) return shown;
  if (type === "percentage") return `${plain(value * 100)}%`;
  if (type === "currency" && currency) return `${plain(value)} ${currency}`;
  return /[\p{L}\p{Sc}#]|^0\d/u.test(shown) ? shown : plain(value);
}

function sheets(allowance: Allowance, sections: Section[]): XmlHandler {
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
    skip: new RegExp(
      `${UNREAD.source}|^([\\w-]*styles|tracked-changes|annotation|shapes|frame|content-validations)$`,
    ),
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

const handlerFor = (mediaType: string): typeof sheets =>
  mediaType.includes("spreadsheet") ? sheets : textAndSlides;

export async function readOpenDocument(archive: Archive, mediaType: string): Promise<Content> {
  const manifest = "META-INF/manifest.xml";
  const open = (name: string): void => {
    if (name === "encryption-data") throw new Unreadable(ENCRYPTED);
  };
  if (archive.has(manifest)) await archive.parse(manifest, { open });
  const sections: Section[] = [];
  const handler = handlerFor(mediaType)(archive.allowance, sections);
  if (archive.has("styles.xml")) await archive.parse("styles.xml", handler);
  await archive.parse("content.xml", handler);
  return { sections, notes: [] };
}

export function readFlatDocument(xml: string, mediaType: string): Content {
  if (!/<\/office:document>\s*$/.test(xml.slice(-100))) throw new Unreadable(damaged("OpenDocument file"));
  const allowance = new Allowance();
  const sections: Section[] = [];
  parserFor(handlerFor(mediaType)(allowance, sections)).end(xml);
  const notes = /<draw:(image|object)\b(?![^>]*x-svm)/.test(xml) ? [PICTURES_LEFT_OUT] : [];
  return { sections, notes, isCut: allowance.isSpent };
}
