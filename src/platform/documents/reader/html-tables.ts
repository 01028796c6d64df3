// Writes an HTML table a row to a line, in place of the converter's own layout, which takes quadratic time.

import type { DomNode, FormatCallback } from "html-to-text";
import { checkbox } from "./flow.js";
import { rowLine, widthOf } from "./tables.js";

const WRAPPER = /^(p|div|span|font|b|i|strong|em)$/;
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

const partOf = ({ name, attribs }: DomNode): string | undefined =>
  PARTS.get(name) ?? PARTS.get(attribs?.role);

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
  const span = Number.parseInt(cell.attribs?.[name], 10);
  return span === 0 && name === "rowspan" ? most : Math.min(span > 0 ? span : 1, most);
}

/** A merged cell's text stands in its first place, and the others are empty, so that every column stays in line. */
function gridOf(rows: DomNode[][], textOf: (cell: DomNode) => string): string[][] {
  const coveredUntil: number[] = [];
  return rows.map((cells, row) => {
    const texts: string[] = [];
    for (const cell of cells) {
      while ((coveredUntil[texts.length] ?? 0) > row) texts.push("");
      const until = row + spanOf(cell, "rowspan", rows.length);
      for (let column = 0; column < spanOf(cell, "colspan", WIDEST_SPAN); column++) {
        coveredUntil[texts.length] = until;
        texts.push(column === 0 ? textOf(cell) : "");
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
        .replace(/\s+/g, " ")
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
  const rows = takeRows(element);
  builder.openBlock({ leadingLineBreaks: 2 });
  const grid = gridOf(rows, textOf).filter((cells) => widthOf(cells) > 0);
  // Mail and older pages are laid out with tables, whose cells are no data.
  const isLayout =
    element.attribs?.role === "presentation" ||
    rows.every((cells) => cells.length <= 1) ||
    grid.some((cells) => cells.some((text) => text.length > WHOLE_PAGE && text.includes("\n\n")));
  const lines = isLayout ? grid.flat().map((text) => text.trim()) : grid.map(rowLine);
  const text = [textOf(element).trim(), ...lines].filter(Boolean).join("\n");
  builder.closeBlock({ trailingLineBreaks: 2, blockTransform: () => text });
};
