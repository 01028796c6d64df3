// A web page as text. The parser takes quadratic time on some markup, so this runs in another process.

import { convert } from "html-to-text";

const UNREAD_ELEMENTS = ["img", "nav", "script", "style", "noscript", "svg"];
const MOST_OPEN_ELEMENTS = 20_000;
const NEEDS_NO_END_TAG =
  /^(area|base|br|col|d[dt]|embed|hr|img|input|li|link|meta|option|p|source|t[dhr]|track|wbr)$/;

/** An estimate, which refuses the plainest case at once. The rest meet the time limit. */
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
      throw new Error(
        `The page is nested deeper than the limit of ${MOST_OPEN_ELEMENTS} elements, so it cannot be read as text. Try another page.`,
      );
  }
}

export function pageText(html: string): string {
  checkNesting(html);
  const selectors = UNREAD_ELEMENTS.map((selector) => ({ selector, format: "skip" }));
  return convert(html, { wordwrap: false, limits: { maxDepth: 100 }, selectors });
}
