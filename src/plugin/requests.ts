import { createHmac } from "node:crypto";
import { InputError } from "./errors.js";

export interface InboundRequest {
  method: string;
  /** The public URL that the sender called, with its query exactly as it arrived. */
  url: string;
  /** By lower-case name. */
  headers: Record<string, string | undefined>;
  body: Buffer;
}

const SENSITIVE_HEADER = /signature|secret|token|authorization|cookie|hmac|password|(api|access|auth)-?key/;

/** The headers that may be stored, or shown to a template. */
export function harmlessHeaders({ headers }: InboundRequest): Record<string, string> {
  return Object.fromEntries(
    Object.entries(headers).filter(([name]) => !SENSITIVE_HEADER.test(name)),
  ) as Record<string, string>;
}

export function isForm({ headers }: InboundRequest): boolean {
  return headers["content-type"]?.toLowerCase().startsWith("application/x-www-form-urlencoded") ?? false;
}

const MOST_FORM_FIELDS = 10_000;
const [PLUS, PERCENT, SPACE] = [0x2b, 0x25, 0x20];
/** By byte: the value of a hexadecimal digit, or NaN. */
const HEX_DIGITS = Array.from({ length: 256 }, (_, byte) => Number.parseInt(String.fromCharCode(byte), 16));

/** What `URLSearchParams` does to a name or a value. That takes seconds for a large one, and this takes one pass. */
function percentDecoded(bytes: Buffer): Buffer {
  const digitAt = (at: number): number => HEX_DIGITS[bytes[at] ?? 0] as number;
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] as number;
    const escaped = byte === PERCENT ? 16 * digitAt(at + 1) + digitAt(at + 2) : -1;
    if (escaped >= 0) at += 2;
    bytes[length++] = escaped >= 0 ? escaped : byte === PLUS ? SPACE : byte;
  }
  return bytes.subarray(0, length);
}

/**
 * A form's fields. One that is repeated is a list. Throws an `InputError` if there are too many. For a form that may not
 * be UTF-8, give its bytes as Latin-1, and `decode` to make text of each name and value.
 */
export function formFields(
  encoded: string,
  decode?: (bytes: Buffer) => string,
): Record<string, string | string[]> {
  const formDecoded = (text: string): string =>
    decode
      ? decode(percentDecoded(Buffer.from(text, "latin1")))
      : percentDecoded(Buffer.from(text)).toString();
  const fields = encoded.replace(/^\?/, "").split("&", MOST_FORM_FIELDS + 1);
  if (fields.length > MOST_FORM_FIELDS)
    throw new InputError(
      `The form has more than the limit of ${MOST_FORM_FIELDS} fields. Send it as JSON.`,
      413,
    );
  const values = new Map<string, string[]>();
  for (const field of fields.filter(Boolean)) {
    const equals = field.includes("=") ? field.indexOf("=") : field.length;
    const [name, value] = [formDecoded(field.slice(0, equals)), formDecoded(field.slice(equals + 1))];
    if (!values.get(name)?.push(value)) values.set(name, [value]);
  }
  return Object.fromEntries(
    [...values].map(([name, all]) => [name, all.length === 1 ? (all[0] as string) : all]),
  );
}

export function hmacSha256(secret: string, ...parts: (string | Buffer)[]): Buffer {
  return parts.reduce((mac, part) => mac.update(part), createHmac("sha256", secret)).digest();
}
