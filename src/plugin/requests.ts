import { createHmac } from "node:crypto";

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

/** A form's fields. One that is repeated is a list. */
export function formFields(encoded: string): Record<string, string | string[]> {
  const values = new Map<string, string[]>();
  for (const [name, value] of new URLSearchParams(encoded)) {
    if (!values.get(name)?.push(value)) values.set(name, [value]);
  }
  return Object.fromEntries(
    [...values].map(([name, all]) => [name, all.length === 1 ? (all[0] as string) : all]),
  );
}

export function hmacSha256(secret: string, ...parts: (string | Buffer)[]): Buffer {
  return parts.reduce((mac, part) => mac.update(part), createHmac("sha256", secret)).digest();
}
