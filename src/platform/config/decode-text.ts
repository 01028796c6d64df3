import { InputError } from "../../plugin/index.js";

// Node 20 decodes Windows-1252 as Latin-1, which differs in just these 32 places.
const WINDOWS_1252_HIGH = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";
const [CR, LF] = [13, 10];

// The loops below work on code units, since a `replace` with millions of matches takes seconds and fills the heap.

function textOf(units: Uint16Array): string {
  return Buffer.from(units.buffer, 0, units.byteLength).toString("utf16le");
}

function fromWindows1252(bytes: Uint8Array): string {
  const units = new Uint16Array(bytes);
  for (let at = 0; at < units.length; at++) {
    const byte = bytes[at] as number;
    if (byte >= 0x80 && byte <= 0x9f) units[at] = WINDOWS_1252_HIGH.charCodeAt(byte - 0x80);
  }
  return textOf(units);
}

/** `encoding` is a name as `TextDecoder` spells it. */
export function decodeAs(bytes: Uint8Array, encoding: string): string {
  return encoding === "windows-1252" ? fromWindows1252(bytes) : new TextDecoder(encoding).decode(bytes);
}

/** Turns CRLF, and CR alone, into LF. */
export function withUnixLines(text: string): string {
  if (!text.includes("\r")) return text;
  const units = new Uint16Array(text.length);
  Buffer.from(units.buffer).write(text, "utf16le");
  let length = 0;
  for (let at = 0; at < units.length; at++) {
    const unit = units[at] as number;
    if (unit === CR && units[at + 1] === LF) continue;
    units[length++] = unit === CR ? LF : unit;
  }
  return textOf(units.subarray(0, length));
}

export function utf16Order(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return undefined;
}

function decode(bytes: Uint8Array): string {
  const order = utf16Order(bytes);
  if (order) return new TextDecoder(order).decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return fromWindows1252(bytes);
  }
}

/** Reads a file as people save it: UTF-8, UTF-16 or Windows-1252, with any line ending. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const text = decode(bytes);
  if (text.includes("\0")) throw new InputError(`${name} is not a text file. Save it as UTF-8.`);
  return withUnixLines(text);
}
