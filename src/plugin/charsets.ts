// Node 20 decodes Windows-1252 as Latin-1, which differs in just these 32 places.
const WINDOWS_1252_HIGH = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

/** Works on code units, since a `replace` with millions of matches takes seconds and fills the heap. */
function fromWindows1252(bytes: Uint8Array): string {
  const units = new Uint16Array(bytes);
  for (let at = 0; at < units.length; at++) {
    const byte = bytes[at] as number;
    if (byte >= 0x80 && byte <= 0x9f) units[at] = WINDOWS_1252_HIGH.charCodeAt(byte - 0x80);
  }
  return Buffer.from(units.buffer).toString("utf16le");
}

/** `encoding` is a name as `TextDecoder` spells it. */
export function decodeAs(bytes: Uint8Array, encoding: string): string {
  return encoding === "windows-1252" ? fromWindows1252(bytes) : new TextDecoder(encoding).decode(bytes);
}

export function utf16Order(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return undefined;
}
