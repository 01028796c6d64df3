// Each parser of text is held against a slower, plainer way to get the same result, where there is one.

import fc from "fast-check";
import { expect } from "vitest";
import { z } from "zod";
import { toMessages } from "../../plugins/slack/sending/format.js";
import { insertLine, replaceText } from "../../src/agent/tools/builtin/file-text.js";
import { decodeText } from "../../src/platform/config/decode-text.js";
import { matchesGlob } from "../../src/platform/config/globs.js";
import { JsoncFile } from "../../src/platform/config/jsonc-file.js";
import { replacePlaceholders } from "../../src/platform/config/placeholders.js";
import { parseSkillFile } from "../../src/platform/config/skill-file.js";
import { chunkMarkdown } from "../../src/platform/documents/chunk.js";
import { excerptOf } from "../../src/platform/documents/reader/excerpt.js";
import { bounded } from "../../src/platform/net/bounded-response.js";
import { parseJson } from "../../src/platform/net/parse-json.js";
import { plainWords } from "../../src/platform/search/words.js";
import { duration, formFields, outsideCode, toMrkdwn, toPlainText } from "../../src/plugin/index.js";
import { canonical, parseExactly } from "../../src/protocols/roar/canonical.js";
import { madeOf } from "../support/properties.js";
import { damaged, fuzz, orRefused } from "./fuzz.js";

const tricky = madeOf([...'[]{}",:\\a'], 6);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 5 },
    fc.oneof(tricky, fc.integer()),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(tricky, tie("value"), { maxKeys: 3 }),
  ),
}));
const json = fc.oneof(value, fc.jsonValue()).map((given) => JSON.stringify(given));
const depthOf = (given) =>
  given && typeof given === "object" ? 1 + Math.max(0, ...Object.values(given).map(depthOf)) : 0;

fuzz(
  "JSON is parsed as JSON.parse does, unless it is too deep",
  fc.tuple(damaged(json), fc.nat(5)),
  async ([text, limit]) => {
    const plain = await Promise.resolve(text)
      .then(JSON.parse)
      .catch(() => undefined);
    const parsed = await orRefused(() => parseJson(text, limit));
    // Damage can repeat a key, which hides a deeper value from `depthOf`.
    if (parsed !== undefined || plain === undefined || text === JSON.stringify(plain))
      expect(parsed).toEqual(depthOf(plain) > limit ? undefined : plain);
  },
);

fuzz("a config is read, or refused with its line", damaged(json), (text) => {
  try {
    new JsoncFile("f", Buffer.from(`// a comment\n${text}`)).parse(
      z.strictObject({ a: z.string().optional() }),
    );
  } catch (error) {
    expect(`${error.name}: ${error.message}`).toMatch(/^InputError: f(:[1-5]: | is not a text file)/);
  }
});

fuzz("ROAR's canonical text keeps the value, and is its own canonical text", json, (text) => {
  fc.pre(!text.includes("__proto__"));
  const written = canonical(parseExactly(text));
  expect(JSON.parse(written)).toEqual(JSON.parse(text));
  expect(canonical(parseExactly(written))).toBe(written);
});

fuzz(
  "a form is read as URLSearchParams reads it",
  madeOf([..."&=+%?a2Fg", "%C3%A9", "%ff", "%26", "__proto__"], 20),
  (text) => {
    const params = new URLSearchParams(text);
    const fields = Object.entries(formFields(text)).map(([name, given]) => [name, [given].flat()]);
    expect(new Map(fields)).toEqual(new Map([...params.keys()].map((name) => [name, params.getAll(name)])));
  },
);

fuzz(
  "a glob matches what its regular expression does",
  fc.tuple(madeOf(["a", "b"], 8), madeOf(["a", "b", "*"], 6)),
  ([name, glob]) =>
    expect(matchesGlob(name, glob)).toBe(new RegExp(`^${glob.replaceAll("*", ".*")}$`).test(name)),
);

fuzz(
  "any bytes are text with plain line ends, or are refused",
  fc.array(fc.oneof(fc.nat(255), fc.constantFrom(10, 13))),
  async (bytes) =>
    expect((await orRefused(() => decodeText(Uint8Array.from(bytes), "file"))) ?? "").not.toMatch(/[\r\0]/),
);

fuzz(
  "the file tools work as on a list of lines",
  fc.tuple(madeOf(["a", "é", "\n", "\r\n", "\r"], 12), fc.nat(8), fc.nat(8)),
  async ([saved, at, count]) => {
    const file = { path: "f", bytes: Buffer.from(saved) };
    const text = saved.replace(/\r\n?/g, "\n");
    const lines = text.split("\n");
    expect(excerptOf(text, { characters: 25_000, firstLine: at + 1, lineCount: count }).shown).toBe(
      lines.slice(at, at + count).join("\n"),
    );
    expect(String(insertLine(file, at, "new"))).toBe(lines.toSpliced(at, 0, "new").join("\n"));
    const replaced = await orRefused(() =>
      String(replaceText(file, { before: "aa", after: "$&é", everywhere: true }, 12)),
    );
    const wanted = text.split("aa").join("$&é");
    expect(replaced).toBe(text.includes("aa") && Buffer.byteLength(wanted) <= 12 ? wanted : undefined);
  },
);

fuzz(
  "a stream of events passes whole, and too deep an event never does, however it is cut",
  fc.tuple(fc.array(json), fc.boolean(), fc.integer({ min: 1, max: 300 }), fc.constantFrom("\n", "\r\n")),
  async ([events, isHostile, size, end]) => {
    const deep = isHostile ? [`${"[".repeat(300)}${end}data: ${"[".repeat(300)}`] : [];
    const text = [...events, ...deep]
      .map((data) => `: it's "a comment${end}data: ${data}${end}${end}`)
      .join("");
    const bytes = Buffer.from(text);
    const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) =>
      bytes.subarray(n * size, (n + 1) * size),
    );
    const response = new Response(ReadableStream.from(chunks), {
      headers: { "content-type": "text/event-stream" },
    });
    expect(await orRefused(() => bounded(response, { bytes: 1e6, what: "It" }).text())).toBe(
      isHostile ? undefined : text,
    );
  },
);

const markup = madeOf(
  [..."*`~#[]()<>|!@&{}?\n\r -=", "```", "http://a", "here", "word", "app:", "\u2028", "---\n"],
  40,
);

fuzz("markup is converted without losing a word or pinging a channel", markup, (text) => {
  const words = (given: string) => given.split("word").length;
  expect(outsideCode(text, (prose) => prose)).toBe(text);
  expect(replacePlaceholders(text, (placeholder) => placeholder.text)).toBe(text);
  expect(words(toMessages(text).join(""))).toBe(words(text));
  expect(`${toMessages(text).join("")} ${toMrkdwn(text)}`).not.toContain("<!here");
  // A fence's language is markup, and a table repeats its headers in each row.
  const fewest = words(text.replace(/(```|~~~) *[\w#-]+(?=:| *[\n\r]| +\w+=| +\{)(:\S*| .*)?/g, "$1"));
  const hasTable = /\|/.test(text) && /^[ >*-]*(-[ -]*\||\|[ |]*-)/m.test(text);
  for (const converted of [toMrkdwn(text), toPlainText(text)]) {
    expect(words(converted)).toBeGreaterThanOrEqual(fewest);
    if (!hasTable) expect(words(converted)).toBeLessThanOrEqual(words(text));
  }
  expect(toPlainText(text).length).toBeLessThanOrEqual(3 * text.length);
  expect(chunkMarkdown(text).chunks.filter((chunk) => !text.includes(chunk.text))).toEqual([]);
});

fuzz("search words hold no syntax", fc.string({ unit: "binary" }), (text) =>
  expect(plainWords(text).filter((word) => !/^[\p{L}\p{N}\p{M}]+$/u.test(word))).toEqual([]),
);

fuzz("a duration is a number or a refusal", madeOf([..."01.mshd "], 6), (text) =>
  expect(duration.safeParse(text).data ?? 0).toBeGreaterThanOrEqual(0),
);

fuzz(
  "a skill is read or refused",
  damaged(fc.constant("---\nname: a\nallowed-tools: [Read, Bash(git:*)]\n---\nBe brief.")),
  async (text) =>
    expect(text).toContain((await orRefused(() => parseSkillFile(text, "SKILL.md")))?.body ?? ""),
);
