// Writes Markdown's tokens out in a dialect. Line breaks, indentation and list numbers stay as they were written.

import type { MarkedToken, Token, Tokens } from "marked";
import { type Dialect, plainText, type Style } from "./dialects.js";
import { decodeEntities } from "./libraries.js";
import { hideBackslashes, showBackslashes } from "./literal.js";
import { childrenOf, parseMarkdown } from "./parse.js";

/** Text without any of these is spared the parser. */
const MARKUP = /[*_~`[<>#|\\&+]|^[ \t]*(?:[-=]|\s{4})| {2}\r?\n/m;
const LANGUAGE = /^[\w+#.-]*(?:$|:\S+$| +(?:\w+=|\{))/;
const CALLOUT = /^\[!(NOTE|TIP|IMPORTANT|WARNING|CAUTION)\]/;
const STYLE_OF_TAG: Record<string, Style> = { b: "strong", strong: "strong", i: "em", em: "em", del: "del" };
/** Headers and links' targets are repeated, which must not make a text many times as long. */
const MOST_GROWTH = 3;

function newlinesAfter(raw: string): string {
  return raw.slice(raw.trimEnd().length).replace(/[^\n]/g, "");
}

class Writer {
  private readonly openStyles = new Set<Style>();
  private readonly linked = new Set<string>();
  private roomForTargets: number;

  constructor(
    private readonly dialect: Dialect,
    private readonly source: string,
  ) {
    this.roomForTargets = MOST_GROWTH * source.length;
  }

  document(tokens: Token[]): string {
    const collect = (token: Token): void => {
      if (/^(?:link|image)$/.test(token.type) && token.raw.endsWith("]"))
        this.linked.add((token as Tokens.Link).href);
      childrenOf(token).forEach(collect);
    };
    tokens.forEach(collect);
    return this.blocks(tokens);
  }

  private blocks(tokens: Token[]): string {
    const pieces: string[] = [];
    let gap = "";
    let followsBlank = false;
    for (const token of tokens as MarkedToken[]) {
      const text = this.block(token);
      if (text) {
        pieces.push(followsBlank ? gap.slice(0, pieces.length > 0 ? 2 : 0) : gap, text);
        [gap, followsBlank] = ["", false];
      } else if (token.type !== "space") followsBlank = true;
      gap += newlinesAfter(token.raw);
    }
    return pieces.join("") + (followsBlank ? "" : gap);
  }

  private block(token: MarkedToken): string {
    const { dialect } = this;
    switch (token.type) {
      case "space":
      case "hr":
        return "";
      // One that no link uses is most likely a source that the reader should see.
      case "def":
        return this.linked.has(token.href) ? "" : dialect.literal(token.raw.trimEnd());
      case "heading":
        return this.styled("strong", token.tokens);
      case "code":
        return this.code(token);
      case "blockquote": {
        const text = this.blocks(token.tokens).trim();
        return text ? dialect.quote(text) : dialect.literal(token.raw.trimEnd());
      }
      case "list":
        return token.items.map((item) => this.item(item, token)).join("");
      case "table":
        return this.table(token);
      default:
        return this.inline("tokens" in token && token.tokens ? token.tokens : [token]).replace(
          /(?<!\n)\n+$/,
          "",
        );
    }
  }

  private code({ raw, text, lang = "", codeBlockStyle }: Tokens.Code): string {
    if (codeBlockStyle && this.dialect === plainText && !this.source.startsWith(raw)) return raw.trimEnd();
    // What follows the fence on its line is a language's name, or else the first line of the code.
    const lines = LANGUAGE.test(lang) && text.trim() ? text : `${lang}\n${text}`.replace(/^\n/, "");
    return this.dialect.codeBlock(lines.trimEnd());
  }

  private item(item: Tokens.ListItem, list: Tokens.List): string {
    const [written = "", indent = "", marker = ""] = /^([ \t]*)(\S+)[ \t]{0,4}/.exec(item.raw) ?? [];
    // A lone plus is more often a sum's than a bullet.
    const isBullet = marker === "*" || (marker === "+" && list.items.length > 1);
    const bullet = isBullet && item.text ? written.replace(marker, "-") : written;
    const box = item.task ? this.dialect.checkbox(item.checked ?? false) : "";
    const text = this.blocks(item.tokens.filter(({ type }) => type !== "checkbox")).trimEnd();
    const hanging = text.replace(/\n(?=.)/g, `\n${written.replace(/\S/g, " ")}`);
    return (box && !list.ordered ? indent : bullet) + box + hanging + newlinesAfter(item.raw);
  }

  /** Columns cannot line up in a chat's font, so a row is a line in which each cell has its header. */
  private table({ header, rows, raw }: Tokens.Table): string {
    const textOf = (cells: Tokens.TableCell[]): string[] =>
      cells.map(({ tokens }) => this.inline(tokens).trim().replaceAll("\n", ", "));
    const [names, body] = [textOf(header), rows.map(textOf)];
    const isLabelled =
      body.some((row) => row.length >= names.length) &&
      names.join(": ").length * body.length <= MOST_GROWTH * raw.length + 2000;
    const labelled = (cell: string, index: number): string =>
      names[index] ? `${names[index].replace(/:$/, "")}: ${cell || "-"}` : cell;
    const lines = isLabelled
      ? body.map((row) => row.map(labelled).filter(Boolean))
      : [names, ...body].map((row) => row.map((cell) => cell || "-"));
    return lines.map((cells) => cells.join("; ")).join("\n");
  }

  private inline(tokens: Token[], dialect = this.dialect): string {
    return (tokens as MarkedToken[]).map((token) => this.span(token, dialect)).join("");
  }

  private span(token: MarkedToken, dialect: Dialect): string {
    switch (token.type) {
      case "strong":
      case "em":
      case "del":
        return this.styled(token.type, token.tokens, dialect);
      case "codespan":
        return dialect.codeSpan(
          token.raw.includes("\n") ? token.raw.replace(/^`+\n?|\n?(?<!`)`+$/g, "") : token.text,
        );
      case "escape":
        return dialect.literal(token.text);
      case "br":
        return token.raw.slice(token.raw.indexOf("\n"));
      case "checkbox":
        return "";
      case "html":
        return tagAsText(token.text, token.raw.startsWith("</"), dialect);
      case "link":
      case "image":
        return this.link(token, dialect);
      default:
        return dialect.prose(token.raw.replace(CALLOUT, "$1:").replace(/\[\^(\d+)\]/g, "[$1]"));
    }
  }

  /** A mark holds only within a line, and one inside its own kind would end it. */
  private styled(style: Style, tokens: Token[], dialect = this.dialect): string {
    if (this.openStyles.has(style)) return this.inline(tokens, dialect);
    this.openStyles.add(style);
    const text = this.inline(tokens, dialect);
    this.openStyles.delete(style);
    const mark = dialect.marks[style];
    return text.replace(/\S(?:.*\S)?/g, (line) => mark + line + mark);
  }

  private link(token: Tokens.Link | Tokens.Image, dialect: Dialect): string {
    const { raw, href, text } = token;
    if (!/^[[!<]/.test(raw)) return dialect.literal(raw);
    if (raw === `<${text}>`) return dialect.link(href === text ? "" : text, href);
    const written = this.inline(token.tokens, plainText);
    // A citation's number would run into the word before it.
    const label = raw === `[${text}]` && /^\d+$/.test(text) ? raw : written;
    if (href.startsWith("data:")) return dialect.literal(label || "[image]");
    this.roomForTargets -= href.length;
    if (this.roomForTargets < 0 && !this.linked.delete(href) && raw.endsWith("]"))
      return dialect.literal(label);
    return dialect.link(label, decodeEntities(href));
  }
}

function tagAsText(name: string, isClosing: boolean, dialect: Dialect): string {
  if (name === "br" || name === "hr") return "\n";
  if (name === "li") return isClosing ? "\n" : "- ";
  if (name === "cells") return "; ";
  if (name === "sup") return isClosing ? "" : "^";
  if (/^(?:p|div|summary|tr|h\d)$/.test(name)) return isClosing ? "\n" : "";
  const style = STYLE_OF_TAG[name];
  return style ? dialect.marks[style] : "";
}

export function render(markdown: string, dialect: Dialect): string {
  if (!MARKUP.test(markdown)) return markdown;
  const source = hideBackslashes(markdown);
  const tokens = parseMarkdown(source);
  const text = tokens && new Writer(dialect, source).document(tokens);
  // A text that is nothing but markup, such as "---", is better sent as it is than not at all.
  return text?.trim() ? showBackslashes(text) : dialect.literal(markdown);
}
