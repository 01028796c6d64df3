// The ways in which programs print a credential: as it is, escaped for JSON, a string literal, a URL or HTML, in
// hexadecimal, or inside base64.

import { escapeUnits } from "../../plugin/invisible.js";

/** One way to write a credential, or a stretch of a long one. */
export interface Spelling {
  /** As it reads with nothing escaped. */
  plain: string;
  /** The source of a regular expression for it. Few are ever needed, so it is made on demand. */
  pattern(): string;
  /** A text that holds it also holds one of these, unchanged. Empty if no stretch of it is safe from escaping. */
  anchors: string[];
}

export const ANCHOR_LENGTH = 6;
const ANCHOR = new RegExp(`[A-Za-z0-9]{${ANCHOR_LENGTH}}`, "g");
/** A regular expression has a greatest size, so a long credential is looked for in stretches. */
const STRETCH = 512;
const LETTER_ESCAPES: Record<string, string[]> = {
  "\n": ["n", String.raw`r\\{1,4}n`],
  "\r": ["r"],
  "\t": ["t"],
};
const OTHER_FORMS: Record<string, string[]> = {
  " ": [String.raw`\+`],
  "\n": [String.raw`\r\n`],
  '"': ['""'],
  "'": [String.raw`'\\''`, `'"'"'`, "''"],
};
const LINE_BREAK = String.raw`(?:\r?\n|(?:\\{1,2}r)?\\{1,2}n)?`;

function hex(number: number, digits: number): string {
  return number
    .toString(16)
    .padStart(digits, "0")
    .replace(/[a-f]/g, (letter) => `[${letter}${letter.toUpperCase()}]`);
}

function unitsOf(text: string): number[] {
  return text.split("").map((unit) => unit.charCodeAt(0));
}

/** A character in percent-encoding and as an HTML entity, once or twice over. `before` may precede the entity. */
function withoutBackslash(character: string, before = ""): string[] {
  const code = character.codePointAt(0) ?? 0;
  return [
    [...Buffer.from(character)].map((byte) => `%(?:25)?${hex(byte, 2)}`).join(""),
    `${before}&(?:amp;)?(?:#0{0,3}${code}|#[xX]0{0,3}${hex(code, 1)}|[A-Za-z]{2,8});`,
    ...(OTHER_FORMS[character] ?? []),
  ];
}

/** What may stand for a character after a backslash. */
function afterBackslash(character: string): string[] {
  const code = character.codePointAt(0) ?? 0;
  const each = (prefix: string, numbers: number[], digits: number): string =>
    numbers.map((number) => prefix + hex(number, digits)).join(String.raw`\\{1,4}`);
  return [
    each("u", unitsOf(character), 4),
    each("x", [...Buffer.from(character)], 2),
    ...(code > 0x7f ? [`x${hex(code, 2)}`, `U${hex(code, 8)}`] : []),
    ...(LETTER_ESCAPES[character] ?? []),
  ];
}

/**
 * A character, `count` times over. A text must match in one way only, or a near miss would take exponential time. So a
 * run is in one form throughout, and with `followsBackslashes` the pattern before it takes all of those.
 */
function characterPattern(character: string, count = 1, followsBackslashes = false): string {
  if (/[A-Za-z0-9]/.test(character)) return character;
  const formsAfter = (some: string, any: string): string[] => [
    ...withoutBackslash(character, any),
    `${some}(?:${afterBackslash(character).join("|")})`,
    any + escapeUnits(character),
  ];
  const later = formsAfter(String.raw`\\{1,4}`, String.raw`\\{0,7}`);
  const first = followsBackslashes ? formsAfter("", "") : later;
  return `(?:${first.map((form, at) => (count > 1 ? `${form}(?:${later[at]}){${count - 1}}` : form)).join("|")})`;
}

/** Each level of escaping doubles a backslash. */
function backslashesPattern(count: number, isLast: boolean): string {
  const plain = isLast
    ? [4, 2, 1].map((times) => `\\\\{${times * count}}`)
    : [`\\\\{${count},${8 * count + 7}}`];
  return `(?:${plain.join("|")}|(?:${withoutBackslash("\\").join("|")}){${count}})`;
}

/** It leaves out the backslashes before the first character. To try for those at every place would be slow. */
function textPattern(text: string): string {
  const tokens = text.match(/([^A-Za-z0-9])\1*|./gsu) ?? [];
  return tokens
    .map((token, at) =>
      token.startsWith("\\")
        ? backslashesPattern(token.length, at === tokens.length - 1)
        : characterPattern([...token][0] ?? "", [...token].length, tokens[at - 1]?.startsWith("\\") ?? true),
    )
    .join("");
}

function stretchesOf(text: string): string[] {
  const characters = [...text];
  return Array.from({ length: Math.ceil(characters.length / STRETCH) }, (_, index) => {
    // The last one reaches back, so that it is not short enough to match other text.
    const end = Math.min((index + 1) * STRETCH, characters.length);
    return characters.slice(Math.max(0, end - STRETCH), end).join("");
  });
}

/** In either alphabet, and broken into lines anywhere. `end` is a last digit that only some texts share. */
function base64Spelling(plain: string, end: string): Spelling {
  const digit = (character: string): string => {
    const forUrls = { "+": "-", "/": "_" }[character];
    return forUrls ? `(?:${forUrls}|${characterPattern(character)})` : character;
  };
  // A line break can fall inside one of two neighbours, and not inside both.
  const anchors = plain.match(ANCHOR)?.slice(0, 2) ?? [];
  return {
    plain,
    pattern: () => [...plain].map(digit).join(LINE_BREAK) + (end && `(?:${digit(end)})?`),
    anchors: anchors.length === 2 ? anchors : [],
  };
}

/** What comes before a credential shifts it by up to two bytes. The digits that it shares with its neighbours vary. */
function base64Spellings(bytes: Buffer): Spelling[] {
  return [0, 1, 2].flatMap((shift) => {
    const digits = Buffer.concat([Buffer.alloc(shift), bytes])
      .toString("base64url")
      .replaceAll("-", "+")
      .replaceAll("_", "/");
    const end = Math.floor(((shift + bytes.length) * 8) / 6);
    const stretches = stretchesOf(digits.slice(Math.ceil((shift * 8) / 6), end));
    return stretches.map((stretch, at) =>
      base64Spelling(stretch, at === stretches.length - 1 ? digits.slice(end) : ""),
    );
  });
}

export function spellingsOf(credential: string): Spelling[] {
  const bytes = Buffer.from(credential);
  const inHex = bytes.toString("hex");
  const texts = [credential, inHex, inHex.toUpperCase()].flatMap(stretchesOf).map((plain) => {
    // From the middle, since the start of a token or a URL is often the same as that of many others.
    const anchors = plain.match(ANCHOR) ?? [];
    const middle = anchors.length >> 1;
    // Pages of symbols or of another script would take seconds to compile with all their escapes.
    const pattern = anchors.length === 0 && credential.length > STRETCH ? escapeUnits : textPattern;
    return { plain, pattern: () => pattern(plain), anchors: anchors.slice(middle, middle + 1) };
  });
  return [...texts, ...base64Spellings(bytes)];
}
