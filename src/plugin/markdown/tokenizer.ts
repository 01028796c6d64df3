// Where we read Markdown otherwise than its standard does, so that no text is lost or taken for markup.

import type { Token, Tokenizer, Tokens } from "marked";
import type { Marked } from "./libraries.js";
import { CRON_STARS, isAddress, isEmphasis, isLink, NOT_A_QUOTE } from "./literal.js";

const QUOTED_LINES = /^(?: {0,3}>.*(?:\n|$))+/;
const LIST_START = /^ {0,3}(?:([*+-])|\d{1,9}([.)]))[ \t]+\S/;
const TABLE = /^(.*\n[ \t:|-]*\|[ \t:|-]*(?:\n|$))((?:.*\|.*(?:\n|$))*)/;
const CELL = /((?:\\.|`[^`]*`|[^|])*)(?:\||$)/g;
const FORMATTING_TAG =
  /^<\/?(b|strong|i|em|u|s|del|ins|mark|kbd|code|small|span|sub|sup|p|div|center|details|summary|h[1-6]|ul|ol|li|table|thead|tbody|t[rdh])(?: [^<>\n]{0,200})?>/i;
/** From the end of one cell to the start of the next. */
const BETWEEN_CELLS = /^<\/t[dh]>\s*<t[dh](?: [^<>\n]{0,200})?>/i;
/** Tags that stand as words, as in "wrap it in <b> and </b>", are spoken of and not used. */
const SPOKEN_OF = / <(b|strong|i|em|u|s|code|span)> [^<>\n]{0,200} <\/\1>/gi;
const HTML_LINK = /^<a [^<>]{0,200}?href=["']([^"'<>]+)["'][^<>]{0,200}>([^\n]{0,500}?)<\/a>/i;
const HTML_IMAGE = /^<img [^<>]{0,200}?src=["']([^"'<>]+)["'][^<>]{0,200}>/i;
const SLACK_LINK = /^<(https?:\/\/[^\s<>|]+)\|([^<>\n]+)>/;

/** Models mean this as bold, though by the standard a mark between punctuation and a letter is text. */
const BOLD_AT_PUNCTUATION =
  /^\*\*(?:([^\s*`[][^*\n`[]{0,200}(?:: |[:.!?)"\u3001-\u301f\uff01-\uff1f”]))\*\*)(?=[\p{L}\p{N}])/u;

interface OwnTokenizer extends Tokenizer {
  /** Is asked at each place in a line before any other rule, and gets the tokens so far. */
  first(src: string, tokens: Token[]): Token | undefined;
}

function cellsOf(line: string): string[] {
  const cells = [...line.trim().replace(/^\|/, "").matchAll(CELL)].map(([, cell = ""]) => cell.trim());
  while (cells.at(-1) === "") cells.pop();
  return cells.map((cell) => cell.replaceAll("\\|", "|"));
}

/** The class is made late, because the one that it extends is loaded on first use. */
export function defineTokenizer(marked: Marked): new (source: string) => OwnTokenizer {
  return class extends marked.Tokenizer {
    private readonly closedTags: Set<string>;
    /** The character before the place that is being read. */
    private before = "";

    constructor(source: string) {
      super();
      this.closedTags = new Set(
        source
          .replace(SPOKEN_OF, "")
          .match(/(?<=<\/)\w+(?=>)/g)
          ?.map((name) => name.toLowerCase()),
      );
    }

    first(src: string, tokens: Token[]): Token | undefined {
      const last = tokens.at(-1);
      this.before = last?.type === "text" && /^[*[]/.test(src) ? last.raw.slice(-1) : "";
      const [raw, text] = BOLD_AT_PUNCTUATION.exec(src) ?? [];
      if (!raw || !text || /[\w)*/]/.test(this.before)) return undefined;
      return { type: "strong", raw, text, tokens: this.lexer.inlineTokens(text) };
    }

    /** A list that is indented too far is still a list. */
    override code(src: string): Tokens.Code | undefined {
      return /^[ \t]+(?:[*-]|\d+\.) /.test(src) ? undefined : super.code(src);
    }

    /** `<name>` is mostly a placeholder, and the lines after it are still Markdown. */
    override html(): undefined {}

    override hr(src: string): Tokens.Hr | undefined {
      return CRON_STARS.test(src) ? undefined : super.hr(src);
    }

    /** Marks alone are no heading, and "# of" means "number of". */
    override heading(src: string): Tokens.Heading | undefined {
      return /^ {0,3}#(?:[# \t]*(?:\n|$)| of )/.test(src) ? undefined : super.heading(src);
    }

    override lheading(src: string): Tokens.Heading | undefined {
      const [lines] = /^(?:.+\n){1,5}? {0,3}(?:={2,}|-{3,}) *(?:\n|$)/.exec(src) ?? [];
      return lines ? super.lheading(lines) : undefined;
    }

    /** A line without the mark is the writer's own again. */
    override blockquote(src: string): Tokens.Blockquote | undefined {
      const [lines] = (!NOT_A_QUOTE.test(src) && QUOTED_LINES.exec(src)) || [];
      return lines ? super.blockquote(lines) : undefined;
    }

    /** A line that is not indented ends the list, so "1990. A year" pulls no other line in. */
    override list(src: string): Tokens.List | undefined {
      const [start, bullet, afterNumber] = LIST_START.exec(src) ?? [];
      if (!start || CRON_STARS.test(src)) return undefined;
      const end = src.search(`\\n(?!\\s|${bullet ? `[${bullet}]` : `\\d+[${afterNumber}]`}[ \\t])`);
      return super.list(end === -1 ? src : src.slice(0, end + 1));
    }

    override def(src: string): Tokens.Def | undefined {
      const token = super.def(src);
      return token && isAddress(token.href) && !token.tag.startsWith("^") ? token : undefined;
    }

    /** The standard drops the cells that a row has beyond the header's, and takes the next sentence for a row. */
    override table(src: string): Tokens.Table | undefined {
      const [lines = "", head = "", body = ""] = TABLE.exec(src) ?? [];
      const token = head ? super.table(head) : undefined;
      if (!token) return undefined;
      const rows = body.split("\n").map((line) =>
        cellsOf(line).map((text) => ({
          text,
          tokens: this.lexer.inline(text),
          header: false,
          align: null,
        })),
      );
      return { ...token, raw: lines.trimEnd(), rows: rows.filter((row) => row.length > 0) };
    }

    /** Each line keeps its indentation. */
    override paragraph(src: string): Tokens.Paragraph | undefined {
      const token = super.paragraph(src);
      const queued = this.lexer.inlineQueue.at(-1);
      if (token && queued) queued.src = token.text = token.raw.replace(/\n$/, "");
      return token;
    }

    override emStrong(src: string, masked: string, previous?: string): Tokens.Em | Tokens.Strong | undefined {
      const token = super.emStrong(src, masked, previous);
      if (!token) return undefined;
      const before = masked.charAt(masked.length - src.length - 1);
      const after = src.slice(token.raw.length, token.raw.length + 2);
      return isEmphasis(before, token.raw, after) ? token : asText(/^(?:\*+|_+)/.exec(src)?.[0]);
    }

    /** One tilde means "about", or a home folder. */
    override del(src: string, masked: string, previous?: string): Tokens.Del | undefined {
      return src.startsWith("~~") ? super.del(src, masked, previous) : undefined;
    }

    override link(src: string): Tokens.Link | Tokens.Image | undefined {
      const { before } = this;
      const token = super.link(src);
      return token && (token.type === "image" || isLink(before, token.href)) ? token : undefined;
    }

    /** `<host:port>` is a placeholder. */
    override autolink(src: string): Tokens.Link | undefined {
      return /^<(?:[a-z][\w+.-]*:\/\/|mailto:|tel:|sms:|[^\s:<>@]+@)/i.test(src)
        ? super.autolink(src)
        : undefined;
    }

    /** Only tags that format text count, and only if the text closes them somewhere. */
    override tag(src: string): Tokens.Tag | undefined {
      if (!src.startsWith("<")) return undefined;
      const [between] = BETWEEN_CELLS.exec(src) ?? [];
      if (between)
        return { type: "html", raw: between, text: "cells", inLink: false, inRawBlock: false, block: false };
      const [raw, name = ""] = /^<(br|hr) ?\/?>\n?/i.exec(src) ?? FORMATTING_TAG.exec(src) ?? [];
      const text = name.toLowerCase();
      if (raw && (/^[bh]r$/.test(text) || this.closedTags.has(text)))
        return { type: "html", raw, text, inLink: false, inRawBlock: false, block: false };
      return this.linkInBrackets(src) as Tokens.Tag | undefined;
    }

    private linkInBrackets(src: string): Token | undefined {
      const [raw, href, label] = HTML_LINK.exec(src) ?? SLACK_LINK.exec(src) ?? HTML_IMAGE.exec(src) ?? [];
      if (!raw || !href) return undefined;
      const text = label ?? /\balt="([^"]*)"/i.exec(raw)?.[1] ?? "";
      return { type: "image", raw, href, title: null, text, tokens: this.lexer.inlineTokens(text) };
    }
  };
}

/** The lexer takes any kind of token from any rule, though its types allow each rule only its own. */
function asText<Expected>(raw = ""): Expected {
  return { type: "text", raw, text: raw } as Expected;
}
