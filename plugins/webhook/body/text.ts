// Turns bytes into text, by what they and their Content-Type say. It never guesses at an older charset: a wrong guess
// would change names and amounts without anyone knowing.

import { isAscii, isUtf8 } from "node:buffer";
import { decodeAs, UnsupportedBody, utf16Order } from "../../../src/plugin/index.js";

/** A header such as Content-Type: its value in lower case, and its parameters. */
export interface Described {
  value: string;
  parameters: Map<string, string>;
}

const PARAMETER = /;\s*([\w*-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^;,\s]*))/g;

export function described(header = ""): Described {
  const parameters = [...header.matchAll(PARAMETER)].map(
    ([, name = "", quoted, bare = ""]): [string, string] => [
      name.toLowerCase(),
      quoted?.replace(/\\(["\\])/g, "$1") ?? bare,
    ],
  );
  return { value: header.split(/[;,]/, 1).join().trim().toLowerCase(), parameters: new Map(parameters) };
}

/** What databases and languages call UTF-8, and what senders write when they name no charset. */
const MEANS_UTF8 = /^'?(utf[-_]?8(mb[34]|[-_]sig)?|cp65001|binary|null|none)'?$/;
/** Fewer bytes than this may be UTF-16 and read as UTF-8 by chance. */
const TELLING_BYTES = 32;

function encodingNamed(charset: string, what: string): string {
  if (MEANS_UTF8.test(charset)) return "utf-8";
  try {
    return new TextDecoder(charset.replace(/^'|'$/g, "")).encoding;
  } catch {
    throw new UnsupportedBody(
      `${what} is in the charset "${charset.slice(0, 40)}", which is not understood. Send UTF-8.`,
    );
  }
}

function markedEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString("hex", 0, 4);
  if (start === "fffe0000" || start === "0000feff") return "utf-32";
  if (start.startsWith("efbbbf")) return "utf-8";
  if (start.startsWith("fffe")) return "utf-16le";
  return start.startsWith("feff") ? "utf-16be" : undefined;
}

/** Without a mark, UTF-16 shows by its first two characters being ASCII, as they are in JSON and XML. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
  const order = utf16Order(bytes);
  const isAsciiPair = bytes.length % 2 === 0 && isAscii(bytes.subarray(0, 4));
  return isAsciiPair && order === utf16Order(bytes.subarray(2)) ? order : undefined;
}

/** Senders whose strings are UTF-16 in memory may say so, and send UTF-8. */
function isPlainlyUtf8(bytes: Buffer): boolean {
  if (/^[{[<][\t-~]{3}/.test(bytes.toString("latin1", 0, 4))) return true;
  return bytes.length >= TELLING_BYTES && isUtf8(bytes) && !looksBinary(bytes.toString());
}

function encodingOf(bytes: Buffer, charset: string | undefined, what: string): string {
  const inXml = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(bytes.toString("latin1", 0, 100))?.[1];
  // A declaration that can be read as ASCII is not in UTF-16, whatever it says. Serialisers often get this wrong.
  const declared = charset || (/^utf-?16/i.test(inXml ?? "") ? undefined : inXml);
  const named = markedEncoding(bytes) ?? declared ?? unmarkedUtf16(bytes) ?? "utf-8";
  const encoding = encodingNamed(named.toLowerCase(), what);
  if (encoding.startsWith("utf-16") && isPlainlyUtf8(bytes)) return "utf-8";
  if (/^utf-16$/i.test(named)) return utf16Order(bytes) ?? "utf-16be";
  // Many libraries name their system's charset and send UTF-8. Text in such a charset is almost never valid as UTF-8.
  return /^(windows-125|iso-8859-)/.test(encoding) && isUtf8(bytes) ? "utf-8" : encoding;
}

/** `what` begins the error, as in "The body". */
export function textOf(bytes: Buffer, charset: string | undefined, what: string): string {
  const encoding = encodingOf(bytes, charset, what);
  if (encoding === "windows-1252") return decodeAs(bytes, encoding);
  if (encoding === "utf-8" && isUtf8(bytes)) return bytes.toString().replace(/^\ufeff/, "");
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const fix =
      bytes.toString("hex", 0, 2) === "1f8b"
        ? "It looks compressed, so send Content-Encoding: gzip."
        : 'Name its charset in Content-Type, as in "; charset=ISO-8859-1". Send a file as multipart/form-data.';
    throw new UnsupportedBody(`${what} is not valid ${encoding.toUpperCase()}. ${fix}`);
  }
}

/** Text has no control characters, apart from its spacing and the escape of a terminal's colours. */
export function looksBinary(text: string): boolean {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is looked for
  return /[\0-\x08\x0e-\x1a]/.test(text);
}
