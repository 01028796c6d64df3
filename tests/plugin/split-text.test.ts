import fc from "fast-check";
import { expect, test } from "vitest";
import { chunkLines, chunkMarkdown } from "../../src/platform/documents/chunk.js";
import { splitMarkdown, splitText, toPlainText, toTextMessages } from "../../src/plugin/index.js";
import { holds, madeOf } from "../support/properties.js";

const CHARACTERS = ["é", "e\u0301", "😀", "👨‍👩‍👧", "🇳🇴", "語"];
const PROSE = ["word ", ". ", "\n", "\n\n", "\r\n", "**", "<", "&", "x".repeat(90), ...CHARACTERS];
// No fence here has a language, which each part would repeat.
const markdown = madeOf([...PROSE, "\n```\n", "\n````\n", "\n~~~\n", "\n# Title\n", "a`"]);
const limits = fc.integer({ min: 120, max: 500 });
const withoutSpace = (text: string) => text.replace(/\s/g, "");
const charactersOf = (text: string) => [...new Intl.Segmenter().segment(text)].map(({ segment }) => segment);

test("split text fits its limit, breaks no code point, and joins back", () =>
  holds(markdown, fc.integer({ min: 2, max: 300 }), (text, limit) => {
    const parts = splitText(text, limit);
    expect(parts.join("")).toBe(text);
    expect(parts.filter((part) => !part || part.length > limit || !part.isWellFormed())).toEqual([]);
  }));

test("a character that fits in a part is never broken", () =>
  holds(madeOf(CHARACTERS, 60), fc.integer({ min: 8, max: 40 }), (text, limit) => {
    expect(splitText(text, limit).flatMap(charactersOf)).toEqual(charactersOf(text));
  }));

test("each part but the last is at least half full, and short words stay whole", () =>
  holds(madeOf(["one ", "three. ", "four\n", "a\n\n"]), fc.integer({ min: 20, max: 100 }), (text, limit) => {
    for (const part of splitText(text, limit).slice(0, -1)) {
      expect(part.length).toBeGreaterThanOrEqual(limit / 2);
      expect(part).toMatch(/\s$/);
    }
  }));

test("split Markdown fits its limit, has no blank part, and loses no word", () =>
  holds(markdown, limits, (text, limit) => {
    const parts = splitMarkdown(text, limit);
    const words = (given: string) => withoutSpace(given).replace(/[`~]/g, "");
    expect(parts.filter((part) => part.length > limit || !part.trim())).toEqual([]);
    expect(words(parts.join(""))).toBe(words(text));
  }));

test("code stays code, in its language, and prose stays prose, in every part", () => {
  const block = fc.nat(60).map((lines) => `\`\`\`sql\n${"code;\n".repeat(lines)}\`\`\`\n`);
  const paragraph = fc.nat(30).map((lines) => "prose\n".repeat(lines));
  holds(fc.array(fc.oneof(block, paragraph)), limits, (pieces, limit) => {
    for (const part of splitMarkdown(pieces.join(""), limit))
      expect(part).toMatch(/^(prose\n|```sql\n(code;\n)*```(\n|$))+$/);
  });
});

test("text messages fit, are no more than allowed, and lose nothing without saying so", () =>
  holds(markdown, limits, fc.integer({ min: 1, max: 6 }), (text, limit, maxParts) => {
    const messages = toTextMessages(text, limit, maxParts);
    expect(messages.filter((part) => part.length > limit || !part.trim() || !part.isWellFormed())).toEqual(
      [],
    );
    expect(messages.length).toBeLessThanOrEqual(maxParts);
    const [kept, isCut] = [withoutSpace(messages.join("")), messages.at(-1)?.endsWith("... [cut]")];
    const whole = withoutSpace(toPlainText(text));
    expect(kept).toBe(isCut ? `${whole.slice(0, kept.length - "...[cut]".length)}...[cut]` : whole);
  }));

test("chunks are small, and hold all of a text that has no headings", () =>
  holds(markdown, (text) => {
    const plain = text.replaceAll("#", "");
    for (const chunks of [chunkMarkdown(plain).chunks, chunkLines(plain.split("\n"), "lines")]) {
      expect(withoutSpace(chunks.map((chunk) => chunk.text).join(""))).toBe(withoutSpace(plain));
      expect(chunks.filter((chunk) => chunk.text.length > 1500)).toEqual([]);
    }
  }));

test("a heading inside a code block is text, and inline code opens no block", () => {
  const { chunks } = chunkMarkdown("# A\n```inline``` words\n## B\n```sh\n# comment\n```\n## C\nend");
  expect(chunks.map(({ place }) => place)).toEqual(["A", "A > B", "A > C"]);
});

test("a limit that leaves no room is an error, and not an endless loop", () => {
  expect(() => splitText("text", 0)).toThrow("parts of 0 characters");
  expect(() => splitMarkdown("text ".repeat(20), 50)).toThrow(RangeError);
});
