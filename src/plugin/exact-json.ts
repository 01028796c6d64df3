// JSON whose numbers keep every digit. Nearly all fit a JavaScript number and stay one, so the built-in parser and
// writer still do the work, and the rare others pass through them as marked strings. lossless-json's own parser would
// not do: it is far slower, refuses a repeated key and drops one named __proto__. The dashboard runs this file too.

import { isSafeNumber } from "lossless-json";

/** Random, so that no sender can write a string that passes for a number. */
const MARK = `n${crypto.getRandomValues(new BigUint64Array(1))[0]?.toString(36)}_`;
const MARKED = new RegExp(`"${MARK}([^"]+)"`, "g");

/** Set while this file writes JSON. */
let writing: { hasMarks: boolean } | undefined;

/** A number that JavaScript would round, such as an id of 18 digits. `String(value)` gives it as it was written. */
export class ExactNumber {
  constructor(readonly digits: string) {}

  toString(): string {
    return this.digits;
  }

  /** The nearest ordinary number. */
  valueOf(): number {
    return Number(this.digits);
  }

  /** `JSON.stringify` can keep the digits only as a string. `stringifyJson` writes them as a number. */
  toJSON(): string {
    if (!writing) return this.digits;
    writing.hasMarks = true;
    return MARK + this.digits;
  }
}

/** Fifteen digits always fit, unless the exponent is huge. */
const LONG = String.raw`-?\d(?:[\d.]{15}|[\d.]{0,14}[eE][+-]?\d{3})`;
const LONG_NUMBER = new RegExp(`^${LONG}`);

/** Whatever `JSON.stringify` writes is ordinary, so a plain number that is stored comes back as one. */
export function isOrdinaryNumber(written: string): boolean {
  if (!LONG_NUMBER.test(written)) return true;
  const nearest = Number(written);
  if (!Number.isFinite(nearest)) return false;
  return String(nearest) === written || (/e/i.test(written) && isSafeNumber(written));
}

const MAY_HOLD_LONG_NUMBER = new RegExp(String.raw`[:,[]\s*${LONG}`);
const STRING_OR_LONG_NUMBER = new RegExp(String.raw`"|(?<![\w.+-])${LONG}[\w.+-]*`, "g");
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const BEFORE_COLON = /\s*:/y;

/** Where the string that opens at `start` closes. */
export function closingQuote(text: string, start: number): number {
  const first = text.indexOf('"', start + 1);
  if (first === -1) return text.length;
  if (text[first - 1] !== "\\") return first;
  let at = start + 1;
  while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at;
}

/** The same JSON with each exact number as a marked string. What was not JSON still is not. */
function withMarks(text: string, onCount?: (count: number) => void): string {
  const pieces: string[] = [];
  const tokens = new RegExp(STRING_OR_LONG_NUMBER);
  let done = 0;
  for (let found = tokens.exec(text); found; found = tokens.exec(text)) {
    const [token] = found;
    if (token === '"') {
      tokens.lastIndex = closingQuote(text, found.index) + 1;
      continue;
    }
    BEFORE_COLON.lastIndex = tokens.lastIndex;
    if (!NUMBER.test(token) || isOrdinaryNumber(token) || BEFORE_COLON.test(text)) continue;
    pieces.push(text.slice(done, found.index), `"${MARK}${token}"`);
    onCount?.(pieces.length / 2);
    done = tokens.lastIndex;
  }
  return done === 0 ? text : pieces.join("") + text.slice(done);
}

/**
 * Like `JSON.parse`. With `onlyUnder`, a number that is not below a key of that name is rounded as usual. `onCount` is
 * told of each long number before anything is built, and may throw.
 */
export function parseExactJson(text: string, onlyUnder?: string, onCount?: (count: number) => void): unknown {
  const marked = MAY_HOLD_LONG_NUMBER.test(text) || /^\s*[-\d]/.test(text) ? withMarks(text, onCount) : text;
  if (marked === text) return JSON.parse(text);
  // Equal numbers are one object, so that a Set or a Map takes them for equal, as Liquid's uniq and group_by need.
  const known = new Map<string, ExactNumber>();
  const revive = (value: unknown, isExact: boolean): unknown => {
    if (typeof value === "string" && value.startsWith(MARK)) {
      const digits = value.slice(MARK.length);
      if (!isExact) return Number(digits);
      return known.get(digits) ?? known.set(digits, new ExactNumber(digits)).get(digits);
    }
    if (value === null || typeof value !== "object") return value;
    if (Array.isArray(value)) return value.map((item) => revive(item, isExact));
    const fields = value as Record<string, unknown>;
    for (const key of Object.keys(fields)) fields[key] = revive(fields[key], isExact || key === onlyUnder);
    return fields;
  };
  let value: unknown;
  try {
    value = JSON.parse(marked);
  } catch {
    // This fails too, with a message that does not give the mark away.
    return JSON.parse(text);
  }
  return revive(value, onlyUnder === undefined);
}

function write(value: unknown, indent?: number): { json: string; hasMarks: boolean } {
  const [outer, own] = [writing, { hasMarks: false }];
  writing = own;
  try {
    const json = JSON.stringify(value, null, indent);
    return { json, hasMarks: own.hasMarks };
  } finally {
    writing = outer;
  }
}

/** Like `JSON.stringify`, and an `ExactNumber` is written as a number. */
export function stringifyJson(value: unknown, indent?: number): string {
  const { json, hasMarks } = write(value, indent);
  return hasMarks ? unmarked(json) : json;
}

/** For a value that a library will write as JSON. Pass what it wrote through `unmarked`. */
export function markedCopy(value: unknown): unknown {
  const { json, hasMarks } = write(value);
  return hasMarks ? JSON.parse(json) : value;
}

export function unmarked(json: string): string {
  return json.replace(MARKED, "$1");
}

/** A copy of a JSON value with each `ExactNumber` replaced. */
export function mapExactNumbers(value: unknown, change: (number: ExactNumber) => unknown): unknown {
  if (value instanceof ExactNumber) return change(value);
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map((item) => mapExactNumbers(item, change));
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapExactNumbers(item, change)]));
}
