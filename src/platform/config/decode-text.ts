import { decodeAs, InputError, utf16Order } from "../../plugin/index.js";

const [CR, LF] = [13, 10];

/** Turns CRLF, and CR alone, into LF. A `replace` with millions of matches would take seconds. */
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
  return Buffer.from(units.buffer, 0, 2 * length).toString("utf16le");
}

function decode(bytes: Uint8Array): string {
  const order = utf16Order(bytes);
  if (order) return new TextDecoder(order).decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return decodeAs(bytes, "windows-1252");
  }
}

/** Reads a file as people save it: UTF-8, UTF-16 or Windows-1252, with any line ending. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const text = decode(bytes);
  if (text.includes("\0")) throw new InputError(`${name} is not a text file. Save it as UTF-8.`);
  return withUnixLines(text);
}
