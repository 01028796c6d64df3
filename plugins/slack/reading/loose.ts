// Other apps write blocks and attachments, and Slack adds new kinds without notice. So they are read member by member,
// and a member of an unexpected type is taken as absent.

export type Part = Record<string, unknown>;

export function partOf(value: unknown): Part {
  return typeof value === "object" && value !== null ? (value as Part) : {};
}

export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function partsOf(value: unknown): Part[] {
  return listOf(value).map(partOf);
}

export function stringOf(value: unknown): string {
  return typeof value === "string" || typeof value === "number" ? String(value) : "";
}

/** Joins the pieces that are not blank. */
export function joined(separator: string, pieces: (string | false | undefined)[]): string {
  return pieces.filter((piece) => (piece || "").trim()).join(separator);
}

/** Plain text as Slack would write it in a message's `text`, so that nothing in it can pass for a mention or a link. */
export function escaped(value: unknown): string {
  return stringOf(value).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

export function linked(label: string, url: unknown): string {
  const address = escaped(url);
  return label && address && label !== address ? `${label} (${address})` : label || address;
}

export function quoted(text: string): string {
  return text ? text.replace(/^/gm, "&gt; ") : "";
}
