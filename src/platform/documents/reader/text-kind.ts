// Tells text from other bytes, and one kind of text from another. It is cheap enough for the main thread.

import { isUtf8 } from "node:buffer";
import { posix } from "node:path";
import mime from "mime";

/** A file as it came. Its name and type are hints, which count only where its content leaves a doubt. */
export interface GivenFile {
  name: string;
  /** As a sender or a server declared it, perhaps with a charset. */
  mediaType?: string;
  bytes: Uint8Array;
  /** It is only the start of a longer file. */
  isPartial?: boolean;
}

export const UNKNOWN_TYPE = "application/octet-stream";

const SAMPLE = 65_536;
/** From this length on, a text is forgiven one stray character. */
const SHORT_LINE = 16;
/** Random bytes are never valid UTF-8, and some logs have a control character between all their fields. */
const CONTROLS_IN_UTF8 = 0.25;
const TEXT_TYPE = /^text\/|[/+](json|xml|yaml|x-yaml|javascript|csv|sql|x-sh)$/;
/** Formats that are not text for a reader, although they can pass for it. */
const DISGUISED = /^(\s*%PDF-|\{\\rtf|#!AMR(-WB)?\n|caff\0)/;
const PREAMBLE = /^(?:\s|<\?xml[^>]*>|<!--.*?-->)*/s;
const PAGE_START = /^<(!doctype\s+html|html|head|body)[\s>]/i;
const FRAGMENT_START = /^<(meta|title|style|table|div|p|h[1-6]|ul|ol|section|article)[\s>]/i;
const MARKDOWN_BLOCK = /\n\n(#{1,6} |```)/;
/** OpenDocument as one XML file, which LibreOffice calls flat. */
const FLAT_DOCUMENT = /^<office:document\s[^>]*office:mimetype="(application\/vnd\.oasis\.opendocument\.\w+)/;
/** Names that say nothing of what kind of text is inside. Many programs export HTML or CSV as `.xls` or `.doc`. */
const VAGUE_NAME = /^(|\.(txt|text|dat|bin|tmp|xlsx?|docx?|pptx?|pdf|png|jpe?g|[ct]sv))$/;

export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The first bytes, one character each. */
export function startOf(bytes: Uint8Array, length = SAMPLE): string {
  return bufferOf(bytes).toString("latin1", 0, length);
}

export function extensionOf({ name }: Pick<GivenFile, "name">): string {
  return posix.extname(name).toLowerCase();
}

export function hasVagueName(file: GivenFile): boolean {
  return VAGUE_NAME.test(extensionOf(file));
}

export function declaredType({ mediaType = "" }: GivenFile): string {
  return mediaType.replace(/;.*/s, "").trim().toLowerCase();
}

export function isTextType(mediaType: string): boolean {
  return TEXT_TYPE.test(mediaType);
}

/** About a tenth of random bytes are control characters. Text has next to none, besides white space and colour codes. */
export function looksLikeText(text: string, share = 0.01): boolean {
  const length = Math.min(text.length, SAMPLE);
  let controls = 0;
  for (let at = 0; at < length; at++) {
    const code = text.charCodeAt(at);
    if (code < 7 || (code > 13 && code < 26)) controls++;
  }
  return controls <= length * share + (length >= SHORT_LINE ? 1 : 0);
}

/** Whether it is text in UTF-8 or in an older encoding. */
export function isByteText(bytes: Uint8Array): boolean {
  const start = startOf(bytes);
  if (DISGUISED.test(start) || start.includes("\0")) return false;
  return looksLikeText(start) || (isUtf8(bytes) && looksLikeText(start, CONTROLS_IN_UTF8));
}

/** ISO-2022-JP is valid UTF-8 too, and is known by the codes with which it switches to Japanese. */
export function isPlainUtf8(bytes: Uint8Array): boolean {
  return isUtf8(bytes) && isByteText(bytes) && !bufferOf(bytes).includes("\x1b$B");
}

/** Code and prose may open with a tag too, and would lose their words if they were taken for a page. */
function isHtml(file: GivenFile, sample: string, hints: string[]): boolean {
  if (hints.some((type) => type.includes("html")))
    return /<[a-z!]|&#?\w+;/i.test(sample) && !/^\s*(\{\s*"|\[\s*[{"])/.test(sample);
  if (!hasVagueName(file)) return false;
  const start = sample.replace(PREAMBLE, "");
  const mayBeProse =
    hints.some((type) => /^text\/(plain|markdown)/.test(type)) || MARKDOWN_BLOCK.test(sample);
  return PAGE_START.test(start) || (FRAGMENT_START.test(start) && !mayBeProse);
}

export function textTypeOf(file: GivenFile, text: string): string {
  const sample = text.slice(0, SAMPLE);
  const [, flat] = FLAT_DOCUMENT.exec(sample.replace(PREAMBLE, "")) ?? [];
  if (flat) return `${flat}-flat-xml`;
  const hints = [declaredType(file), mime.getType(file.name) ?? ""];
  if (isHtml(file, sample, hints)) return "text/html";
  return hints.find((type) => isTextType(type) && !type.includes("html")) ?? "text/plain";
}

/** Whether a text of this type is given as it is. Only HTML has a source that someone may want. */
export function isGivenAsItIs(mediaType: string, wantsSource: boolean): boolean {
  return mediaType === "text/html" ? wantsSource : !mediaType.endsWith("-flat-xml");
}
