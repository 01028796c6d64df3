import { isAscii, isUtf8 } from "node:buffer";
import { decodeAs, InputError } from "../../../plugin/index.js";
import { withUnixLines } from "../../config/decode-text.js";
import { encodingNamed, guessEncoding } from "./guess-encoding.js";
import { type GivenFile, isByteText, isPlainUtf8, looksLikeText, startOf } from "./text-kind.js";

export interface Decoded {
  text: string;
  /** Set if the text may not be what was written. */
  note?: string;
}

const MARKS: [string, string][] = [
  ["\xff\xfe\0\0", "utf-32le"],
  ["\0\0\xfe\xff", "utf-32be"],
  ["\xff\xfe", "utf-16le"],
  ["\xfe\xff", "utf-16be"],
];
const CHARSET_IN_TYPE = /charset\s*=\s*["']?([\w:.-]+)/i;
const CHARSET_IN_MARKUP =
  /<(?:meta\s[^<>]{0,200}?charset|\?xml\s[^<>]{0,100}?encoding)\s*=\s*["']?([\w:.-]+)/i;
/** Servers and editors name this one by default, whatever a file holds. */
const DEFAULT_ENCODING = "windows-1252";
const SAMPLE_BYTES = 65_536;

function fromUtf32(bytes: Uint8Array, isLittleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return Array.from({ length: (bytes.length >> 2) - 1 }, (_, index) => {
    const point = view.getUint32(4 * (index + 1), isLittleEndian);
    return String.fromCodePoint(point > 0x10ffff ? 0xfffd : point);
  }).join("");
}

function countOf(text: string, pattern: RegExp): number {
  return text.match(pattern)?.length ?? 0;
}

/** Without a mark, UTF-16 is known by its spaces, digits and line ends, of which random bytes make next to none. */
function unmarkedUtf16(bytes: Uint8Array): string | undefined {
  const [best] = ["utf-16le", "utf-16be"]
    .map((encoding) => ({ encoding, text: decodeAs(bytes.subarray(0, SAMPLE_BYTES), encoding) }))
    .map((reading) => ({ ...reading, share: countOf(reading.text, /[\n -~]/g) / reading.text.length }))
    .sort((a, b) => b.share - a.share);
  return best && best.share >= 0.05 && looksLikeText(best.text) && !/\p{Co}/u.test(best.text)
    ? best.encoding
    : undefined;
}

function declaredEncoding({ mediaType = "", bytes }: GivenFile): string | undefined {
  const start = startOf(bytes, SAMPLE_BYTES).replace(/<!--.{0,2000}?-->/gs, "");
  const named = [CHARSET_IN_TYPE.exec(mediaType), /^\s*</.test(start) ? CHARSET_IN_MARKUP.exec(start) : null]
    .map((match) => encodingNamed(match?.[1]))
    .filter((encoding) => encoding && !encoding.startsWith("utf-"));
  return named.find((encoding) => encoding !== DEFAULT_ENCODING) ?? named[0];
}

function fromBytes(file: GivenFile): Decoded {
  const { bytes, isPartial } = file;
  if (isAscii(bytes) && !isPlainUtf8(bytes) && isByteText(bytes))
    return { text: decodeAs(bytes, "iso-2022-jp") };
  const utf8 = new TextDecoder().decode(bytes, { stream: isPartial });
  if (isUtf8(bytes) || !utf8.includes("\ufffd")) return { text: utf8 };

  const declared = declaredEncoding(file);
  if (declared && declared !== DEFAULT_ENCODING) {
    const text = decodeAs(bytes, declared);
    if (countOf(text.slice(0, SAMPLE_BYTES), /\ufffd/g) <= 1) return { text };
  }
  const sample = utf8.slice(utf8.search(/[^\0-\x7f]/)).slice(0, SAMPLE_BYTES);
  if (countOf(sample, /[^\0-\x7f\ufffd]/g) >= 3 * countOf(sample, /\ufffd/g))
    return { text: utf8, note: "It is UTF-8 with some damaged characters, which show as \ufffd." };
  const encoding = guessEncoding(bytes, declared);
  const note = `It is not UTF-8, and was read as ${encoding}. That is a guess, so some letters may be wrong.`;
  const isSure = encoding === declared && guessEncoding(bytes) === declared;
  return { text: decodeAs(bytes, encoding), note: isSure ? undefined : note };
}

function decode(file: GivenFile, isUnknown: boolean): Decoded | undefined {
  const { bytes } = file;
  const start = startOf(bytes);
  const [, marked] = MARKS.find(([mark]) => start.startsWith(mark)) ?? [];
  if (marked) {
    const text = marked.startsWith("utf-32")
      ? fromUtf32(bytes, marked.endsWith("le"))
      : decodeAs(bytes, marked);
    return looksLikeText(text) ? { text } : undefined;
  }
  if (isByteText(bytes)) return fromBytes(file);
  if (!isUnknown) return undefined;
  // A log can have a few zero bytes where its writer crashed.
  if (looksLikeText(start)) return fromBytes(file);
  const wide = unmarkedUtf16(bytes);
  return wide ? { text: decodeAs(bytes, wide) } : undefined;
}

/** A file as text, if it is any. Faint signs of text count only if it `isUnknown`, that is, of no other format. */
export function textIn(file: GivenFile, isUnknown: boolean): Decoded | undefined {
  const found = decode(file, isUnknown);
  return found && { ...found, text: withUnixLines(found.text.replaceAll("\0", "")) };
}

/** For tools that change a text file, which must find in it what `read` has shown. */
export function textToEdit(bytes: Uint8Array, name: string): string {
  const found = textIn({ name, bytes }, !/^\s*%PDF-/.test(startOf(bytes, 1024)));
  if (!found) throw new InputError(`${name} is not a text file, so it cannot be edited. Write a new file.`);
  return found.text;
}
