import { convert, type DomNode, type FormatCallback, type HtmlToTextOptions } from "html-to-text";
import { type Content, Unreadable } from "./content.js";
import { rowLine, widthOf } from "./tables.js";

/** A store leaves out the addresses of links. `web_fetch` writes headings in capitals, and the others with `#`. */
export type HtmlStyle = "prompt" | "page" | "passages";

const UNREAD_ELEMENTS = ["img", "nav", "script", "style", "noscript", "svg", "title", "template"];
const BLOCKS = ["dt", "dd", "figcaption", "summary", "address", "caption"];
const WRAPPER = /^(p|div|span|font|b|i|strong|em)$/;
const MOST_OPEN_ELEMENTS = 20_000;
/** The converter recurses, and the stack has room for little more. */
const DEEPEST_READ = 500;
const TOO_DEEP = "[Left out: nested too deeply.]";
/** As in browsers. */
const WIDEST_SPAN = 1000;
const NEEDS_NO_END_TAG =
  /^(area|base|br|col|d[dt]|embed|hr|img|input|li|link|meta|option|p|source|t[dhr]|track|wbr)$/;

/** The parser takes quadratic time over open elements. This estimate refuses the plainest case at once. */
function checkNesting(html: string): void {
  const openByName = new Map<string, number>();
  let open = 0;
  for (const [tag, slash, name = ""] of html
    .toLowerCase()
    .matchAll(/<(\/?)([a-z][a-z0-9]*)(?:\s[^<>]*|\/)?>/g)) {
    const count = openByName.get(name) ?? 0;
    if (NEEDS_NO_END_TAG.test(name) || tag.endsWith("/>") || (slash && count === 0)) continue;
    const step = slash ? -1 : 1;
    openByName.set(name, count + step);
    open += step;
    if (open > MOST_OPEN_ELEMENTS)
      throw new Unreadable(
        `It is nested deeper than the limit of ${MOST_OPEN_ELEMENTS} elements, so it cannot be read as text.`,
      );
  }
}

/**
 * Takes a table's rows and cells out of it, which leaves its caption and any stray text. They are looked for at every
 * depth, because a cell whose end tag is left out can hold the next one.
 */
function takeRows(table: DomNode): DomNode[][] {
  const rows: DomNode[][] = [];
  const waiting = [table];
  for (let node = waiting.pop(); node; node = waiting.pop()) {
    const isCell = node.name === "td" || node.name === "th";
    if (node.name === "tr" || (isCell && rows.length === 0)) rows.push([]);
    if (isCell) rows.at(-1)?.push(node);
    if (!node.children || (node.name === "table" && node !== table)) continue;
    for (const child of node.children.toReversed()) if (child.children) waiting.push(child);
    node.children = node.children.filter(({ name = "" }) => !/^t[rdh]$/.test(name));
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

const table: FormatCallback = (element, walk, builder) => {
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
    return text;
  };
  const rows = takeRows(element);
  // Mail and older pages are laid out with tables, whose cells are no data.
  const isLayout = element.attribs?.role === "presentation" || rows.every((cells) => cells.length <= 1);
  builder.openBlock({ leadingLineBreaks: 2 });
  const grid = gridOf(rows, textOf).filter((cells) => widthOf(cells) > 0);
  const lines = isLayout ? grid.flat().map((text) => text.trim()) : grid.map(rowLine);
  const text = [textOf(element).trim(), ...lines].filter(Boolean).join("\n");
  builder.closeBlock({ trailingLineBreaks: 2, blockTransform: () => text });
};

const markedHeading: FormatCallback = (element, walk, builder) => {
  builder.openBlock({ leadingLineBreaks: 2 });
  builder.addInline(`${"#".repeat(Number(element.name?.slice(1)))} `);
  walk(element.children, builder);
  builder.closeBlock({ trailingLineBreaks: 2 });
};

function optionsFor(style: HtmlStyle): HtmlToTextOptions {
  const headings = style === "page" ? [] : [1, 2, 3, 4, 5, 6];
  return {
    wordwrap: false,
    baseElements: { selectors: [] },
    limits: { maxDepth: DEEPEST_READ, ellipsis: TOO_DEEP, maxInputLength: Infinity },
    formatters: { markedHeading, rows: table },
    selectors: [
      ...headings.map((level) => ({ selector: `h${level}`, format: "markedHeading" })),
      ...UNREAD_ELEMENTS.map((selector) => ({ selector, format: "skip" })),
      ...BLOCKS.map((selector) => ({ selector, format: "block" })),
      { selector: "a", options: { ignoreHref: style === "passages" } },
      { selector: "table", format: "rows" },
      // Rows that have no table around them.
      ...["tr", "td", "th"].map((selector) => ({ selector, format: "block" })),
    ],
  };
}

export function readHtml(html: string, style: HtmlStyle): Content {
  checkNesting(html);
  const text = convert(html, optionsFor(style)).trim();
  const [, written] = /<title(?:\s[^<>]*)?>([^<]+)/i.exec(html) ?? [];
  const title = written && convert(written, { wordwrap: false });
  return {
    title,
    sections: [{ text: text || title || "" }],
    notes: text.includes(TOO_DEEP)
      ? [`What is nested deeper than ${DEEPEST_READ} elements is left out.`]
      : [],
  };
}
