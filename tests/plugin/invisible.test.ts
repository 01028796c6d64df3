import fc from "fast-check";
import { expect, test } from "vitest";
import { escapeInvisible } from "../../src/plugin/invisible.js";

test.each([
  ["an escape sequence", "\u001b[2J\r", "\\u001b[2J\\u000d"],
  ["a C1 control and DEL", "\u009b\u007f", "\\u009b\\u007f"],
  ["a bidi override", "a\u202eb", "a\\u202eb"],
  ["zero-width characters", "\u200b\u200d\ufeff\u00ad", "\\u200b\\u200d\\ufeff\\u00ad"],
  ["a tag character", "\u{e0041}", "\\udb40\\udc41"],
  ["variation selectors", "\ufe0f\u{e0100}", "\\ufe0f\\udb40\\udd00"],
  ["separators and odd spaces", "\u2028\u2029\u00a0\u3000", "\\u2028\\u2029\\u00a0\\u3000"],
  ["fillers that are drawn blank", "\u3164\u115f\u2800", "\\u3164\\u115f\\u2800"],
  ["a lone surrogate", "a\ud83d", "a\\ud83d"],
  ["nothing of ordinary text", "Grüße,\n\t世界  🙂", "Grüße,\n\t世界  🙂"],
])("escapes %s", (_, text, shown) => {
  expect(escapeInvisible(text)).toBe(shown);
});

test("JSON parses to the same value once it is escaped", () => {
  const unit = fc.oneof(
    fc.constantFrom("\\", '"', "u", "\u202e", "\u009b", "\udb40", "\udc41"),
    fc.integer({ min: 0, max: 0x10ffff }).map((point) => String.fromCodePoint(point)),
  );
  fc.assert(
    fc.property(fc.string({ unit }), (text) => {
      const value = { [`key ${text}`]: [text] };
      expect(JSON.parse(escapeInvisible(JSON.stringify(value, null, 2)))).toEqual(value);
    }),
    { seed: 1, numRuns: 500 },
  );
});
