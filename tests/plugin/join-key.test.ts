import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { joinKey } from "../../src/plugin/index.js";
import { holds, madeOf } from "../support/properties.js";

const separator = fc.constantFrom(" ", ":", " from ", '"');

/** Every way to cut a text into parts, at some of the places where the separator stands. */
function readings(text: string, at: string): string[][] {
  const cuts = [...text].flatMap((_, index) => (text.startsWith(at, index) ? [index] : []));
  const longer = cuts.flatMap((index) =>
    readings(text.slice(index + at.length), at).map((rest) => [text.slice(0, index), ...rest]),
  );
  return [[text], ...longer];
}

test("parts that would join to the same text get different keys", () =>
  holds(separator, madeOf(["a", " ", ":", " from ", "from ", '"'], 6), (at, text) => {
    const keys = readings(text, at).map((parts) => joinKey(at, ...parts));
    expect(new Set(keys).size).toBe(keys.length);
  }));

test("a key cannot be forged by passing it as parts", () =>
  holds(separator, fc.array(madeOf(["a", " ", ":", "["], 2), { maxLength: 2 }), (at, parts) => {
    const key = joinKey(at, ...parts);
    const forged = readings(key, at).filter((other) => joinKey(at, ...other) === key);
    expect(forged.filter((other) => JSON.stringify(other) !== JSON.stringify(parts))).toEqual([]);
  }));

test("ordinary parts are simply joined, so stored keys stay the same", () =>
  holds(separator, fc.array(fc.stringMatching(/^[\w.+%\\-]+$/), { minLength: 1 }), (at, parts) => {
    expect(joinKey(at, ...parts)).toBe(parts.join(at));
  }));

test("no conversation, de-duplication key or destination is joined by hand", () => {
  const byHand = /\b(conversation|dedupeKeys?|destination)(:| =)[^`\n,]*`[^`]*\$\{[^`]*\$\{/;
  const sources = ["src", "plugins"]
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((path) => `${folder}/${path}`))
    .filter((path) => path.endsWith(".ts") && !/\.test\.|simulat/.test(path));
  expect(sources.length).toBeGreaterThan(100);
  expect(sources.filter((path) => byHand.test(readFileSync(path, "utf8")))).toEqual([]);
});
