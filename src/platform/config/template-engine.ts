// Liquid, changed so that a rendering knows which of its text is the template's own and which is a value. A `Place`
// can then encode each value for where it lands.

import {
  AssignTag,
  CaptureTag,
  Context,
  CycleTag,
  EchoTag,
  type Emitter,
  filters,
  Liquid,
  Output,
  Parser,
  type Template,
  toValue,
  toValueSync,
  type Value,
} from "liquidjs";
import { LRUCache } from "lru-cache";
import { ExactNumber, stringifyJson } from "../../plugin/exact-json.js";
import { InputError, messageOf, type Variables } from "../../plugin/index.js";
import { Budget, bounded } from "./template-limits.js";
import { exactFilters, exactOperators, keepLiteralDigits } from "./template-numbers.js";

/** A stretch of rendered text. `encoded` is a value that the template has itself made fit for its place. */
export interface Piece {
  text: string;
  kind: "own" | "value" | "encoded";
  /** What a value is made of, when the template has encoded some of it by hand. */
  parts?: Piece[];
}

/** The kind of text that a template makes. One is made for each rendering. */
export interface Place {
  /** What `{{ expression }}` prints, after the pieces `before` it. */
  print(expression: Value, context: Context, before: readonly Piece[]): Piece[];
  /** The value that `{% assign %}` stores. */
  assign?(name: string, expression: Value, context: Context): unknown;
  /** Is told what a `{% capture %}` was made of. The variable itself holds the plain text. */
  captured?(name: string, pieces: Piece[]): void;
}

/** Indenting can make deeply nested JSON a hundred times as long. */
const INDENTED_CHARACTERS = 250_000;

export function textOf(value: unknown): string {
  const plain: unknown = toValue(value);
  if (plain === undefined || plain === null) return "";
  return typeof plain === "object" ? stringifyJson(plain) : String(plain);
}

export function joined(pieces: readonly Piece[]): string {
  return pieces.map(({ text }) => text).join("");
}

export function evaluate(expression: Value, context: Context): unknown {
  return toValueSync(expression.value(context, false));
}

/** What an expression prints before any encoding. Under `raw`, a list prints as its items, one after another. */
export function printedBy(expression: Value, value: unknown): string {
  const isList = expression.filters.at(-1)?.raw && Array.isArray(value);
  return isList ? value.flat(Infinity).map(textOf).join("") : textOf(value);
}

const liquid = new Liquid({
  strictFilters: true,
  ownPropertyOnly: true,
  timezoneOffset: 0,
  dateFormat: "%Y-%m-%dT%H:%M:%S%:z",
  templates: {},
  operators: exactOperators,
});
// These tags read other files. Without them, using one is a deploy error.
for (const tag of ["include", "render", "layout"]) delete liquid.tags[tag];

liquid.registerFilter("json", {
  raw: true,
  handler(given: unknown, indent?: number): string {
    const value: unknown = toValue(given) ?? null;
    const compact = stringifyJson(value);
    return indent && compact.length <= INDENTED_CHARACTERS ? stringifyJson(value, indent) : compact;
  },
});
liquid.registerFilter("split", function (text: unknown, separator: unknown): unknown {
  // Liquid's own takes quadratic time over a long run of spaces, and splits at such a run as it does at one space.
  const given = separator === " " && typeof text === "string" ? text.replace(/[ \t-\r]+/g, " ") : text;
  return typeof filters.split === "function" && filters.split.call(this, given, separator);
});
for (const [name, filter] of Object.entries(filters)) {
  if (!name.startsWith("date") || typeof filter !== "function") continue;
  // Seconds with nine decimals are an exact number, which Liquid would not take for a time.
  liquid.registerFilter(name, function (time: unknown, ...rest: unknown[]): unknown {
    return filter.call(this, time instanceof ExactNumber ? Number(time) : time, ...rest);
  });
}
for (const [name, filter] of Object.entries(exactFilters)) liquid.registerFilter(name, filter);
for (const [name, filter] of Object.entries(liquid.filters))
  liquid.registerFilter(name, bounded(name, filter));

class Rendering extends Context {
  constructor(
    variables: Variables,
    readonly place: Place,
    readonly budget: Budget,
  ) {
    // Liquid does not export the class of its limits, which a budget stands in for.
    const limit = budget as unknown as Context["renderLimit"];
    super(variables, liquid.options, { sync: true }, { renderLimit: limit, memoryLimit: limit, liquid });
  }

  piecesOf(templates: Template[]): Piece[] {
    const collector = new Collector(this.budget);
    toValueSync(liquid.renderer.renderTemplates(templates, this, collector));
    return collector.pieces;
  }
}

class Collector implements Emitter {
  readonly pieces: Piece[] = [];
  readonly buffer = "";

  constructor(private readonly budget: Budget) {}

  write(own: unknown): void {
    this.add({ text: textOf(own), kind: "own" });
  }

  add(piece: Piece): void {
    this.budget.printing.spend(piece.text.length);
    this.pieces.push(piece);
  }
}

type Step = (context: Rendering, collector: Collector) => void;

/** What the tags that print or store a value do in place of Liquid's own. */
function stepFor(node: Template): Step | undefined {
  const [expression] = (node.arguments?.() ?? []) as Iterable<Value>;
  if (expression && (node instanceof Output || node instanceof EchoTag)) {
    return (context, collector) => {
      for (const piece of context.place.print(expression, context, collector.pieces)) collector.add(piece);
    };
  }
  if (expression && node instanceof AssignTag) {
    const name = [...node.localScope()][0]?.content ?? "";
    return (context) => {
      const { place } = context;
      const value = place.assign ? place.assign(name, expression, context) : evaluate(expression, context);
      Object.assign(context.bottom(), { [name]: value });
    };
  }
  if (node instanceof CaptureTag) {
    return (context) => {
      const pieces = context.piecesOf(node.templates);
      context.place.captured?.(node.variable, pieces);
      Object.assign(context.bottom(), { [node.variable]: joined(pieces) });
    };
  }
  if (node instanceof CycleTag) {
    const next = node.render.bind(node);
    return (context, collector) =>
      collector.add({ text: textOf(toValueSync(next(context, collector))), kind: "value" });
  }
  return undefined;
}

class PlaceParser extends Parser {
  override parseToken(...given: Parameters<Parser["parseToken"]>): ReturnType<Parser["parseToken"]> {
    const node = super.parseToken(...given);
    keepLiteralDigits(node);
    const render = stepFor(node);
    return render ? Object.assign(node, { render }) : node;
  }
}

const parser = new PlaceParser(liquid);
const parsed = new LRUCache<string, Template[]>({ max: 2000, memoMethod: (source) => parser.parse(source) });

/** Headers are stored in lower case, and people write them in any. */
function scopeOf(variables: Variables): Variables {
  if (!variables.headers) return variables;
  const lower = (key: string | symbol): string | symbol =>
    typeof key === "string" ? key.toLowerCase() : key;
  const headers = new Proxy(variables.headers as object, {
    get: (target, key) => Reflect.get(target, lower(key)),
    getOwnPropertyDescriptor: (target, key) => Reflect.getOwnPropertyDescriptor(target, lower(key)),
  });
  return { ...variables, headers };
}

export function renderPieces(
  template: string,
  variables: Variables,
  place: Place,
  budget = new Budget(),
): Piece[] {
  try {
    return new Rendering(scopeOf(variables), place, budget).piecesOf(parsed.memo(template));
  } catch (error) {
    throw new InputError(`A template could not be rendered: ${messageOf(error)}`);
  }
}

/** The variables that a template reads, each as its path. Throws if the template is not valid Liquid. */
export function variablesIn(template: string): unknown[][] {
  return liquid.globalVariableSegmentsSync(parsed.memo(template), { partials: false });
}
