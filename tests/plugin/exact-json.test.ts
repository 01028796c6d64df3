import fc from "fast-check";
import { expect, test } from "vitest";
import { render } from "../../src/platform/config/templates.js";
import {
  ExactNumber,
  markedCopy,
  parseExactJson,
  stringifyJson,
  unmarked,
} from "../../src/plugin/exact-json.js";

test("whatever JSON.stringify writes is read as JSON.parse reads it", () => {
  const holds = (value) => {
    const text = JSON.stringify(value);
    expect(parseExactJson(text)).toEqual(JSON.parse(text));
  };
  fc.assert(fc.property(fc.jsonValue(), holds), { seed: 1, numRuns: 500 });
});

test("a whole number of any length comes back as it was written, beside any text", () => {
  const holds = (number, words) => {
    const text = `[${JSON.stringify(`${words}:${number}`)},{"__proto__":${number}}]`;
    expect(stringifyJson(parseExactJson(text))).toBe(text);
    expect(unmarked(JSON.stringify(markedCopy(parseExactJson(text))))).toBe(text);
  };
  const words = fc.string({ unit: fc.constantFrom('"', "\\", ",", "1") });
  fc.assert(fc.property(fc.bigInt(-(10n ** 30n), 10n ** 30n), words, holds), { seed: 1, numRuns: 500 });
});

test.each(["9007199254740993", "1000000000000000000000", "0.10000000000000000001", "1E400", "-1e-400"])(
  "%s is kept",
  (text) => {
    expect(parseExactJson(` ${text}`)).toStrictEqual(new ExactNumber(text));
  },
);

test.each(["19.90", "1e5", "1.2345678901234568e-05", "9007199254740991"])(
  "%s is an ordinary number",
  (text) => {
    expect(parseExactJson(`[${text}]`)).toEqual([Number(text)]);
  },
);

test.each([
  '{"a":1,12345678901234567891 :1}',
  "[012345678901234567891]",
  "[12345678901234567891x]",
  "[1e400,]",
])("%s is still no JSON", (text) => {
  expect(() => parseExactJson(text)).toThrow(SyntaxError);
});

test.each([
  ["{% if id == 9007199254740993 %}y{% endif %}", "y"],
  ["{% if id == '9007199254740993' and even == '9007199254740992' %}y{% endif %}", "y"],
  ["{% if id == 9007199254740992 or id == even or even == 9007199254740993 or id == nil %}y{% endif %}", ""],
  ["{% if id > even and id < 9007199254740995 and id >= 0.5 and id != blank %}y{% endif %}", "y"],
  ["{% case id %}{% when 9007199254740992 %}n{% when 9007199254740993 %}y{% endcase %}", "y"],
  ["{% if ids contains id %}y{% endif %}", "y"],
  ["{{ items | where: 'id', 9007199254740993 | map: 'id' | join }}", "9007199254740993"],
  [
    "{{ id | append: '!' }} {{ absent | default: id }} {{ ids | json }}",
    "9007199254740993! 9007199254740993 [9007199254740993]",
  ],
  ["{{ time | date: '%F' }} {{ time | floor }}", "2023-11-14 1700000000"],
])("the template %s", (template, text) => {
  const variables = parseExactJson(
    '{"id":9007199254740993,"even":9007199254740992,"ids":[9007199254740993],"time":1700000000.123456789,"items":[{"id":9007199254740992},{"id":9007199254740993}]}',
  );
  expect(render(template, variables)).toBe(text);
});
