// Templates that are URLs. Each value is followed through filters and variables, so that it is encoded exactly once,
// and the operator's own text and secrets never are.

import {
  type Context,
  evalToken,
  type Filter,
  type Token,
  TypeGuards,
  toValueSync,
  type Value,
} from "liquidjs";
import type { Variables } from "../../plugin/index.js";
import { evaluate, joined, type Piece, type Place, renderPieces, textOf } from "./template-engine.js";
import { spliced, type Traced } from "./url-filters.js";
import { HAS_SCHEME, joinUrl } from "./url-pieces.js";

const ENCODERS = ["url_encode", "cgi_escape", "uri_escape", "raw"];

const whole = (value: unknown, kind: Piece["kind"]): Traced => ({
  value,
  pieces: [{ text: textOf(value), kind }],
});
const has = (pieces: readonly Piece[], wanted: Piece["kind"]): boolean =>
  pieces.some(({ kind }) => kind === wanted);

class UrlText implements Place {
  private readonly locals = new Map<string, Traced>();

  print(expression: Value, context: Context, before: readonly Piece[]): Piece[] {
    const { value, pieces } = this.trace(expression, context);
    // After `note=`, a sentence with a value in it is one parameter, whatever punctuation its own words have.
    const isEncoded = pieces.some(({ kind, parts }) => kind === "encoded" || parts);
    const isParameter = before.at(-1)?.text.endsWith("=") && has(pieces, "value") && !isEncoded;
    return isParameter ? whole(value, "value").pieces : pieces;
  }

  assign(name: string, expression: Value, context: Context): unknown {
    const traced = this.trace(expression, context);
    this.locals.set(name, traced);
    return traced.value;
  }

  captured(name: string, pieces: Piece[]): void {
    this.locals.set(name, { value: joined(pieces), pieces });
  }

  private trace(expression: Value, context: Context): Traced {
    const [token, ...operators] = expression.initial.postfix;
    if (operators.length > 0) return whole(evaluate(expression, context), "value");
    return expression.filters.reduce(
      (input, filter) => this.filtered(input, filter, context),
      this.read(token, context),
    );
  }

  private read(token: Token | undefined, context: Context): Traced {
    const value: unknown = toValueSync(evalToken(token, context));
    if (!token || TypeGuards.isQuotedToken(token) || TypeGuards.isNumberToken(token))
      return whole(value, "own");
    const name = token.getText();
    const local = this.locals.get(name);
    // A loop's variable may have taken the name since.
    if (local && local.value === value) return local;
    if (/^secrets[.[]/.test(name)) return whole(value, "own");
    // GitHub's "owner/name" is two segments of a path, and never any other number.
    const isRepository = /\brepo(sitory)?\.full_name$/.test(name) && /^[\w.-]+\/[\w.-]+$/.test(textOf(value));
    return whole(value, isRepository ? "encoded" : "value");
  }

  private filtered(input: Traced, filter: Filter, context: Context): Traced {
    const apply = (given: unknown): unknown => toValueSync(filter.render(given, context));
    const value = apply(input.value);
    const { name } = filter;
    if (ENCODERS.includes(name)) return whole(value, "encoded");

    const args = filter.args.map((arg) => this.read(Array.isArray(arg) ? arg[1] : arg, context));
    const [first = [], second = []] = args.map(({ pieces }) => pieces);
    const { pieces } = input;
    if (name === "append") return { value, pieces: [...pieces, ...first] };
    if (name === "prepend") return { value, pieces: [...first, ...pieces] };
    if (name === "default") return { value, pieces: value === input.value ? pieces : first };
    const parts = spliced(name, input, [first, second], value);
    if (parts && joined(parts) === value) return { value, pieces: parts };

    const all = [...pieces, ...args.flatMap((arg) => arg.pieces)];
    if (!has(all, "value")) return whole(value, has(all, "encoded") ? "encoded" : "own");
    if (args.some((arg) => has(arg.pieces, "value"))) return whole(value, "value");
    const alone = ({ text, kind, parts }: Piece): Piece => {
      const [changed, inner] = [textOf(apply(text)), parts?.map(alone)];
      return { text: changed, kind, parts: inner && joined(inner) === changed ? inner : undefined };
    };
    if (pieces.length === 1 && !pieces[0]?.parts) return whole(value, "value");
    // Any other filter may blur where the values are, so a URL is finished before it is filtered.
    if (pieces.length > 1 && HAS_SCHEME.test(joined(pieces))) {
      // One that begins with a value may yet be printed inside another URL.
      const kind = pieces.find(({ text }) => text.trim())?.kind === "own" ? "own" : "value";
      return { value, pieces: whole(apply(joinUrl(pieces)), kind).pieces };
    }
    const singly = pieces.map(alone);
    return joined(singly) === value ? { value, pieces: singly } : whole(value, "value");
  }
}

/** Fills a template that is a URL. Throws an `InputError` if a value would lead to another address. */
export function renderUrl(template: string, variables: Variables): string {
  return template.includes("{") ? joinUrl(renderPieces(template, variables, new UrlText())) : template;
}
