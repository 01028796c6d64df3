import { convert, type FormatCallback, type HtmlToTextOptions } from "html-to-text";
import { type Content, Unreadable } from "./content.js";
import { type Look, marked } from "./flow.js";
import { NEXT_CELL, packPlainRows, table } from "./html-tables.js";

/** A store leaves out the addresses of links. `web_fetch` writes headings in capitals, and the others with `#`. */
export type HtmlStyle = "prompt" | "page" | "passages";

const UNREAD_ELEMENTS = ["img", "nav", "script", "style", "noscript", "svg", "title", "template"];
const BLOCKS = ["dt", "dd", "figcaption", "summary", "address", "caption", "option", "button"];
const MOST_OPEN_ELEMENTS = 20_000;
/** The converter recurses, and the stack has room for little more. */
const DEEPEST_READ = 500;
const TOO_DEEP = "[Left out: nested too deeply.]";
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

const markedHeading: FormatCallback = (element, walk, builder) => {
  builder.openBlock({ leadingLineBreaks: 2 });
  builder.addInline(`${"#".repeat(Number(element.name?.slice(1)))} `);
  walk(element.children, builder);
  builder.closeBlock({ trailingLineBreaks: 2 });
};

function setAs(look: Look): FormatCallback {
  return ({ children }, walk, builder) => {
    const [{ type, data = "" } = {}, ...others] = children;
    if (type === "text" && others.length === 0) return builder.addInline(marked(data, look));
    builder.addInline(look.isStruck ? "~~" : "^");
    walk(children, builder);
    builder.addInline(look.isStruck ? "~~" : "");
  };
}

function optionsFor(style: HtmlStyle): HtmlToTextOptions {
  const headings = style === "page" ? [] : [1, 2, 3, 4, 5, 6];
  return {
    wordwrap: false,
    baseElements: { selectors: [] },
    limits: { maxDepth: DEEPEST_READ, ellipsis: TOO_DEEP, maxInputLength: Infinity },
    formatters: {
      markedHeading,
      rows: table,
      raised: setAs({ isRaised: true }),
      struck: setAs({ isStruck: true }),
    },
    selectors: [
      ...headings.map((level) => ({ selector: `h${level}`, format: "markedHeading" })),
      ...UNREAD_ELEMENTS.map((selector) => ({ selector, format: "skip" })),
      ...BLOCKS.map((selector) => ({ selector, format: "block" })),
      { selector: "a", options: { ignoreHref: style === "passages" } },
      { selector: "sup", format: "raised" },
      ...["del", "s", "strike"].map((selector) => ({ selector, format: "struck" })),
      ...["table", "[role=table]", "[role=grid]"].map((selector) => ({ selector, format: "rows" })),
      // Rows that have no table around them.
      ...["tr", "td", "th"].map((selector) => ({ selector, format: "block" })),
    ],
  };
}

export function readHtml(html: string, style: HtmlStyle): Content {
  const packed = packPlainRows(html);
  checkNesting(packed);
  // A row that is in no table has its cells on lines of their own.
  const text = convert(packed, optionsFor(style)).replaceAll(NEXT_CELL, "\n\n").trim();
  const [, written] = /<title(?:\s[^<>]*)?>([^<]+)/i.exec(html) ?? [];
  const title = written && convert(written, { wordwrap: false });
  return {
    title,
    sections: [{ text: text || title || "" }],
    notes: [
      ...(text.includes(TOO_DEEP)
        ? [`What is nested deeper than ${DEEPEST_READ} elements is left out.`]
        : []),
      ...(!text && /<script/i.test(html)
        ? ["Its scripts were not run, and it has no text without them."]
        : []),
    ],
  };
}
