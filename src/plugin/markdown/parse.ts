// Markdown as tokens. The parser is quadratic or worse on some input, and it runs on the thread that serves every
// request, so its work is bounded here.

import { createContext, Script } from "node:vm";
import type { Lexer, Token } from "marked";
import { splitText } from "../split-text.js";
import { loadMarked } from "./libraries.js";
import { defineTokenizer } from "./tokenizer.js";

/** The rest of a longer text is one token, to be shown as it was written. */
const LONGEST_PARSED = 50_000;
const DEEPEST_NESTING = 20;
/** A paragraph with more marks than this is read in pieces, since each mark may search all the rest for its pair. */
const MOST_MARKS = 200;
const PIECE_LENGTH = 600;
/** For what the other bounds miss. No text that was written to be read comes near it. */
const DEADLINE_MS = 1000;
const MOST_ATTEMPTS = 3;

function defineParser(): (source: string) => Token[] {
  const marked = loadMarked();
  const Tokenizer = defineTokenizer(marked);

  class BoundedLexer extends marked.Lexer {
    private depth = 0;

    override blockTokens<List extends Token[]>(src: string, tokens?: List, isClipped?: boolean): List {
      return this.nested(src, tokens, () => super.blockTokens(src, tokens, isClipped)) as List;
    }

    override inlineTokens(src: string, tokens: Token[] = []): Token[] {
      const isCrowded = src.length > PIECE_LENGTH && (src.match(/[*_~`[<(]/g)?.length ?? 0) > MOST_MARKS;
      for (const piece of isCrowded ? splitText(src, PIECE_LENGTH) : [src])
        this.nested(piece, tokens, () => super.inlineTokens(piece, tokens));
      return tokens;
    }

    private nested(src: string, tokens: Token[] | undefined = [], read: () => Token[]): Token[] {
      if (this.depth >= DEEPEST_NESTING) {
        tokens.push({ type: "text", raw: src, text: src });
        return tokens;
      }
      this.depth++;
      const found = read();
      this.depth--;
      return found;
    }
  }

  // Only a script can be stopped in the middle of a regular expression.
  const [script, context] = [new Script("work()"), createContext()];
  return (source) => {
    const tokenizer = new Tokenizer(source);
    const extensions = { inline: [tokenizer.first.bind(tokenizer)], renderers: {}, childTokens: {} };
    const lexer: Lexer = new BoundedLexer({ gfm: true, tokenizer, extensions });
    context.work = () => lexer.lex(source);
    try {
      return script.runInContext(context, { timeout: DEADLINE_MS });
    } finally {
      context.work = undefined;
    }
  };
}

let parser: ((source: string) => Token[]) | undefined;

/** Undefined if the parser fails or runs out of time. The caller then uses it as it was written. */
export function parseMarkdown(source: string): Token[] | undefined {
  const [head = ""] = splitText(source.slice(0, LONGEST_PARSED + 2), LONGEST_PARSED);
  const rest = source.slice(head.length);
  for (let attempt = 1; ; attempt++) {
    const before = process.cpuUsage();
    try {
      parser ??= defineParser();
      return rest ? [...parser(head), { type: "escape", raw: rest, text: rest }] : parser(head);
    } catch {
      // The deadline also passes while a busy machine gives this process no turn, which is not the text's fault.
      const workedMs = process.cpuUsage(before).user / 1000;
      if (attempt >= MOST_ATTEMPTS || workedMs > DEADLINE_MS / 2) return undefined;
    }
  }
}

export function childrenOf(token: Token): Token[] {
  if ("items" in token) return token.items;
  if ("rows" in token)
    return [token.header, ...token.rows].flat().flatMap((cell: { tokens: Token[] }) => cell.tokens);
  return ("tokens" in token && token.tokens) || [];
}
