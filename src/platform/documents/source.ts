// What a store's source gives, be it a folder, a database or an API: documents that can be cut into passages.

import { stringifyJson } from "../../plugin/exact-json.js";
import { InputError } from "../../plugin/index.js";
import { withUnixLines } from "../config/decode-text.js";
import { digest } from "../db/ids.js";
import { valueAt } from "../net/parse-json.js";
import { callApart } from "../processes/index.js";
import { chunkMarkdown } from "./chunk.js";
import type { Extracted } from "./passages.js";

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
/** Chunking takes linear time, so a text of this length is not worth a trip to another process. */
const SHORT_TEXT = 50_000;
/** A document's address is stored with each of its passages. */
const LONGEST_URL = 8192;

interface Fields {
  idField: string;
  titleField: string;
  urlField: string;
  contentFields?: string[];
}

function printed(value: unknown): string {
  if (value instanceof Date) return value.toISOString();
  return typeof value === "object" && value !== null ? stringifyJson(value) : String(value ?? "");
}

/** Only a fault of the document's own is a reason. Any other fails the pass, so that what is indexed stays. */
export function reasonToSkip(error: unknown): string {
  if (error instanceof InputError) return error.message;
  throw error;
}

async function passagesOf(text: string, title: string | undefined): Promise<Extracted | string> {
  if (text.length > LARGEST_DOCUMENT_BYTES) return TOO_LARGE;
  const found =
    text.length <= SHORT_TEXT
      ? chunkMarkdown(text)
      : await callApart<typeof chunkMarkdown>(
          { module: "platform/documents/chunk", name: "chunkMarkdown" },
          [text],
          {
            explain: (why) => `Reading it ${why}. Split it.`,
          },
        ).catch(reasonToSkip);
  return typeof found === "string" ? found : { ...found, ...(title && { title }) };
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
  const text = withUnixLines(isObject ? parts.join("\n\n").trim() || title || "" : printed(record));
  const hash = digest(title, url, text);
  return {
    id: id && id.length <= 500 ? id : hash,
    hash,
    url: url || undefined,
    read: async () =>
      url && url.length > LONGEST_URL
        ? `Its URL is longer than the limit of ${LONGEST_URL} characters. Check urlField.`
        : passagesOf(text, title),
  };
}
