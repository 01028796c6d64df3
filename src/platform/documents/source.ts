import { digest } from "../db/ids.js";
import { valueAt } from "../net/parse-json.js";
import { chunkMarkdown } from "./chunk.js";
import type { Extracted } from "./index.js";

export interface SourceDocument {
  id: string;
  /** Changes when its content does. */
  hash: string;
  url?: string;
  /** Called only if it has changed. A string is the reason why it is skipped. */
  read(): Promise<Extracted | string>;
}

export const LARGEST_DOCUMENT_BYTES = 10 * 1024 * 1024;
export const TOO_LARGE = "It is larger than the limit of 10 MB for one document. Split it.";

interface Fields {
  idField: string;
  titleField: string;
  urlField: string;
  contentFields?: string[];
}

function printed(value: unknown): string {
  if (value instanceof Date) return value.toISOString();
  return typeof value === "object" && value !== null ? JSON.stringify(value) : String(value ?? "");
}

/** A row of a query, or an item of an API, as a document. */
export function fromRecord(
  record: unknown,
  { idField, titleField, urlField, contentFields }: Fields,
): SourceDocument {
  const [id, title, url] = [idField, titleField, urlField].map((field) => printed(valueAt(record, field)));
  const isObject = typeof record === "object" && record !== null;
  const fields =
    contentFields ??
    Object.keys(isObject ? record : {}).filter((key) => ![idField, titleField, urlField].includes(key));
  const parts = fields.map(
    (field) => (fields.length > 1 ? `${field}: ` : "") + printed(valueAt(record, field)),
  );
  const text = (isObject ? parts.join("\n\n").trim() || title || "" : printed(record)).replace(
    /\r\n?/g,
    "\n",
  );
  const hash = digest(title, url, text);
  return {
    id: id && id.length <= 500 ? id : hash,
    hash,
    url: url || undefined,
    read: async () =>
      text.length > LARGEST_DOCUMENT_BYTES ? TOO_LARGE : { ...chunkMarkdown(text), ...(title && { title }) },
  };
}
