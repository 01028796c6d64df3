import type { Token } from "marked";
import { childrenOf, parseMarkdown } from "./parse.js";

type Range = [start: number, end: number];

/**
 * Tokens have no positions. But a token's text is the source less some indentation and quote marks, so its other
 * characters are all found there, in order.
 */
function locate(source: string, from: number, raw: string): Range | undefined {
  let [start, end] = [-1, from];
  for (const character of raw.replace(/\s+/g, "")) {
    const index = source.indexOf(character, end);
    if (index === -1) return undefined;
    if (start === -1) start = index;
    end = index + character.length;
  }
  return [start === -1 ? from : start, end];
}

/** Where the code spans and fenced blocks of a text are, in order. What cannot be placed counts as prose. */
export function findCode(source: string): Range[] {
  const found: Range[] = [];
  const visit = (tokens: Token[], from: number): void => {
    let cursor = from;
    for (const token of tokens) {
      const range = locate(source, cursor, token.raw);
      if (!range) return;
      const isCode = token.type === "codespan" || (token.type === "code" && !token.codeBlockStyle);
      if (isCode && range[0] >= (found.at(-1)?.[1] ?? 0)) found.push(range);
      else if (/`|~~~/.test(token.raw)) visit(childrenOf(token), range[0]);
      cursor = range[1];
    }
  };
  if (/`|~~~/.test(source)) visit(parseMarkdown(source) ?? [], 0);
  return found;
}
