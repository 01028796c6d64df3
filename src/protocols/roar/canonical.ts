import { LosslessNumber, parse } from "lossless-json";
import { escapeUnits } from "../../plugin/invisible.js";

/** The text that is signed is Python's sorted `json.dumps`. The TypeScript SDK writes its own variant of it. */
export type Encoding = "python" | "typescript";

export const ENCODINGS: Encoding[] = ["python", "typescript"];

/** Parses JSON and keeps each number as it was written, since `3` and `3.0` are signed differently. */
export function parseExactly(text: string): unknown {
  // The parser would drop this key, and leave what is under it unsigned.
  JSON.parse(text, (key, value: unknown) => {
    if (key === "__proto__") throw new SyntaxError("A key may not be named __proto__.");
    return value;
  });
  return parse(text);
}

/** Python's `repr`: the shortest digits, with an exponent below 1e-4 and from 1e16. */
function floatText(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? "-0.0" : "0.0";
  const [digits, written = ""] = value.toExponential().split("e");
  const exponent = Number(written);
  if (exponent < -4 || exponent >= 16) return `${digits}e${written[0]}${written.slice(1).padStart(2, "0")}`;
  return Number.isInteger(value) ? `${value}.0` : String(value);
}

function numberText(written: string, encoding: Encoding): string {
  const value = Number(written);
  if (encoding === "typescript") return Number.isInteger(value) ? `${value}.0` : String(value);
  if (written === "-0") return "0";
  return /^-?\d+$/.test(written) ? written : floatText(value);
}

function stringText(text: string, encoding: Encoding): string {
  const quoted = JSON.stringify(text);
  if (encoding === "typescript") return quoted;
  return quoted.replace(/[\u007f-\uffff]/g, escapeUnits);
}

/** JavaScript sorts by UTF-16 unit, which puts emoji before U+E000. Python does not. */
function byCodePoint(a: string, b: string): number {
  for (let at = 0; ; at++) {
    const [left = -1, right = -1] = [a.codePointAt(at), b.codePointAt(at)];
    if (left !== right || left === -1) return left - right;
  }
}

/** Built by hand, because an object would move keys that look like integers to the front. */
export function canonical(value: unknown, encoding: Encoding = "python"): string {
  if (typeof value === "string") return stringText(value, encoding);
  if (typeof value === "number" || value instanceof LosslessNumber)
    return numberText(String(value), encoding);
  if (Array.isArray(value)) return `[${value.map((item) => canonical(item, encoding)).join(", ")}]`;
  if (value === null || typeof value !== "object") return JSON.stringify(value ?? null);
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  entries.sort(([a], [b]) => (encoding === "python" ? byCodePoint(a, b) : a < b ? -1 : 1));
  return `{${entries.map(([key, item]) => `${stringText(key, encoding)}: ${canonical(item, encoding)}`).join(", ")}}`;
}
