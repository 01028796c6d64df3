// Writes an HTML table a row to a line, in place of the converter's own layout, which takes quadratic time.

import type { DomNode, FormatCallback } from "html-to-text";
import { checkbox } from "./flow.js";
import { rowLine, widthOf } from "./tables.js";

const WRAPPERS = "(?:p|div|span|font|b|i|strong|em)";
const WRAPPER = new RegExp(`^${WRAPPERS}$`);
const TAG_END = `(?:\\s(?:[^<>"']|"[^<>"]*"|'[^<>']*'){0,1000})?>`;
const PLAIN_CELL = `<t[dh](?![^<>]*span\\s*=)${TAG_END}(?:<${WRAPPERS}${TAG_END})*[^<]*(?:</${WRAPPERS}>)*</t[dh]>`;
const PLAIN_ROW = new RegExp(`<tr${TAG_END}\\s*((?:${PLAIN_CELL}\\s*){1,500})</tr>`, "gi");
/** A noncharacter, which Unicode sets aside for a program's own use. It stands between the cells of a packed row. */
export const NEXT_CELL = "\ufdd0";
/** As in browsers. */
const WIDEST_SPAN = 1000;
/** A cell with paragraphs of more characters than this is a column of the page. */
const WHOLE_PAGE = 10_000;
/** By an element's name, or by the role that makes any element a part of a table. */
const PARTS = new Map(
  Object.entries({
    table: ["table", "grid"],
    row: ["tr", "row"],
    cell: ["td", "th", "cell", "gridcell", "columnheader", "rowheader"],
  }).flatMap(([part, names]) => names.map((name): [string | undefined, string] => [name, part])),
);

interface Cell {
  node: DomNode;
  text: string;
}

const partOf = ({ name, attribs }: DomNode): string | undefined =>
  PARTS.get(name) ?? PARTS.get(attribs?.role);

/** The parser makes a node of every cell and wrapper, which is most of a long table's cost. So a plain row becomes one. */
export function packPlainRows(html: string): string {
  return html.replaceAll(NEXT_CELL, "").replace(PLAIN_ROW, (_, cells: string) => {
    const texts = cells.replace(/<\/t[dh]>\s*(?=<)/gi, NEXT_CELL).replace(/<[^<>]*>/g, "");
    return `<tr><td>${texts}</td></tr>`;
  });
}

/**
 * Takes a table's rows and cells out of it, which leaves its caption and any stray text. They are looked for at every
 * depth, because a cell whose end tag is left out can hold the next one.
 */
function takeRows(table: DomNode): DomNode[][] {
  const rows: DomNode[][] = [];
  const waiting = [table];
  for (let node = waiting.pop(); node; node = waiting.pop()) {
    const part = partOf(node);
    const isCell = part === "cell";
    if (part === "row" || (isCell && rows.length === 0)) rows.push([]);
    if (isCell) rows.at(-1)?.push(node);
    if (!node.children || (part === "table" && node !== table)) continue;
    for (const child of node.children.toReversed()) if (child.children) waiting.push(child);
    node.children = node.children.filter((child) => (partOf(child) ?? "table") === "table");
  }
  return rows;
}

function spanOf(cell: DomNode, name: string, most: number): number {
  const span = Number.parseInt(cell.attribs?.[name] ?? "1", 10);
  return span === 0 && name === "rowspan" ? most : Math.min(span > 0 ? span : 1, most);
}

/** A merged cell's text stands in its first place, and the others are empty, so that every column stays in line. */
function gridOf(rows: Cell[][]): string[][] {
  const coveredUntil: number[] = [];
  return rows.map((cells, row) => {
    const texts: string[] = [];
    for (const { node, text } of cells) {
      while ((coveredUntil[texts.length] ?? 0) > row) texts.push("");
      const until = row + spanOf(node, "rowspan", rows.length);
      for (let column = 0; column < spanOf(node, "colspan", WIDEST_SPAN); column++) {
        coveredUntil[texts.length] = until;
        texts.push(column === 0 ? text : "");
      }
    }
    return texts;
  });
}

/** Most cells hold just words, perhaps in a paragraph. Those need no converter, which is slow by comparison. */
function bareText(nodes: DomNode[]): string | undefined {
  let inner = nodes;
  while (inner.length === 1 && WRAPPER.test(inner[0]?.name ?? "")) inner = inner[0]?.children ?? [];
  const isBare = inner.every(({ type }) => type === "text");
  return isBare
    ? inner
        .map(({ data }) => data)
        .join("")
        .replace(/\s{2,}|[^\S ]/g, " ")
    : undefined;
}

/** What a cell without words shows: a picture such as a tick, or a field. */
function signsIn(nodes: DomNode[], depth = 3): string {
  const signOf = ({ name, attribs = {}, children = [] }: DomNode): string =>
    name === "input" && /^(checkbox|radio)$/.test(attribs.type)
      ? checkbox("checked" in attribs)
      : (attribs.type !== "hidden" && (attribs.alt ?? attribs["aria-label"] ?? attribs.value)) ||
        (depth > 0 ? signsIn(children, depth - 1) : "");
  return nodes.map(signOf).filter(Boolean).join(" ");
}

export const table: FormatCallback = (element, walk, builder) => {
  const textOf = ({ children }: DomNode): string => {
    const bare = bareText(children);
    if (bare !== undefined) return bare;
    let text = "";
    builder.openBlock({ leadingLineBreaks: 0 });
    walk(children, builder);
    builder.closeBlock({
      trailingLineBreaks: 0,
      blockTransform(written) {
        text = written;
        return "";
      },
    });
    return text.trim() ? text : signsIn(children);
  };
  const cellsIn = (node: DomNode): Cell[] =>
    textOf(node)
      .split(NEXT_CELL)
      .map((text) => ({ node, text }));
  builder.openBlock({ leadingLineBreaks: 2 });
  const rows = takeRows(element).map((nodes) => nodes.flatMap(cellsIn));
  const grid = gridOf(rows).filter((cells) => widthOf(cells) > 0);
  // Mail and older pages are laid out with tables, whose cells are no data.
  const isLayout =
    element.attribs?.role === "presentation" ||
    rows.every((cells) => cells.length <= 1) ||
    grid.some((cells) => cells.some((text) => text.length > WHOLE_PAGE && text.includes("\n\n")));
  const lines = isLayout ? grid.flat().map((text) => text.trim()) : grid.map(rowLine);
  const text = [textOf(element).trim(), ...lines].filter(Boolean).join("\n");
  builder.closeBlock({ trailingLineBreaks: 2, blockTransform: () => text });
};
