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
/** Names that say nothing of what kind of text is inside. Many programs export HTML or CSV as `.xls` or `.doc`. */
const VAGUE_NAME = /^(|\.(txt|text|dat|bin|tmp|xlsx?|docx?|pdf|[ct]sv))$/;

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

export function textTypeOf(file: GivenFile, text: string): string {
  const sample = text.slice(0, SAMPLE);
  const start = sample.replace(PREAMBLE, "");
  const hints = [declaredType(file), mime.getType(file.name) ?? ""];
  const isSaidToBeHtml = hints.some((type) => type.includes("html"));
  const isHtml = isSaidToBeHtml
    ? /<[a-z!]|&#?\w+;/i.test(sample) && !/^\s*(\{\s*"|\[\s*[{"])/.test(sample)
    : hasVagueName(file) && FRAGMENT_START.test(start);
  if (isHtml || PAGE_START.test(start)) return "text/html";
  return hints.find((type) => isTextType(type) && !type.includes("html")) ?? "text/plain";
}
