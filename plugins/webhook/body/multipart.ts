// multipart/form-data, as RFC 7578 has it. `Response.formData` reads every field as UTF-8 and mends what is not, which
// is the misreading that must not happen here.

import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import {
  type FileData,
  InputError,
  NOT_RECORDED,
  type UnsignedRequest,
  UnsupportedBody,
} from "../../../src/plugin/index.js";
import { type Described, described, looksBinary, textOf } from "./text.js";

/** Each part costs far more to read than a field of a plain form does. */
const MOST_PARTS = 1000;
const MOST_FILES = 20;
const LONGEST_HEADERS = 8192;

export type Part = { field: string } & ({ text: string; type: string } | { file: FileData });

interface RawPart {
  field: string;
  filename?: string;
  type: Described;
  bytes: Buffer;
}

function malformed(why: string): InputError {
  return new InputError(`The multipart body ${why}. Let an HTTP library write it and its Content-Type.`);
}

function split(body: Buffer, boundary: string): Buffer[] {
  const whole = Buffer.concat([Buffer.from("\r\n"), body]);
  const delimiter = `\r\n--${boundary}`;
  const parts: Buffer[] = [];
  let start: number | undefined;
  for (let at = whole.indexOf(delimiter); at !== -1; at = whole.indexOf(delimiter, at + 1)) {
    const after = at + delimiter.length;
    const [ending] = /^(--|[ \t]*\r\n)/.exec(whole.toString("latin1", after, after + 20)) ?? [];
    if (!ending) continue;
    if (start !== undefined && parts.push(whole.subarray(start, at)) > MOST_PARTS)
      throw new InputError(`The form has more than the limit of ${MOST_PARTS} parts. Send it as JSON.`, 413);
    if (ending === "--") return parts;
    start = after + ending.length;
  }
  throw malformed(start === undefined ? "has no line with its boundary" : "ends before its closing boundary");
}

function decoded(bytes: Buffer, coding: string): Buffer {
  if (/^(|7bit|8bit|binary)$/.test(coding)) return bytes;
  if (coding === "base64") {
    const text = bytes.toString("latin1");
    // Node would skip whatever is not base64.
    if (/[^\w+/=\s-]/.test(text)) throw malformed("has a part that is not the base64 that it claims to be");
    return Buffer.from(text, "base64");
  }
  throw new UnsupportedBody(
    `A part has the Content-Transfer-Encoding "${coding.slice(0, 40)}", which is not understood. Send it as it is.`,
  );
}

function filenameIn({ parameters }: Described): string | undefined {
  const [, extended] = /^utf-8'[\w-]*'(.*)/i.exec(parameters.get("filename*") ?? "") ?? [];
  try {
    return extended ? decodeURIComponent(extended) : parameters.get("filename");
  } catch {
    return extended;
  }
}

function rawPart(part: Buffer): RawPart {
  // An empty part needs no blank line of its own: the line break before the next boundary does for one.
  const end = `${part.toString("latin1", 0, LONGEST_HEADERS)}\r\n`.indexOf("\r\n\r\n");
  if (end === -1) throw malformed("has a part whose headers do not end");
  const head = part.subarray(0, end);
  const lines = head.toString(isUtf8(head) ? "utf8" : "latin1").replace(/\r\n[ \t]+/g, " ");
  const header = (name: string): Described => described(new RegExp(`^${name}:(.*)`, "im").exec(lines)?.[1]);
  const disposition = header("content-disposition");
  const field = disposition.parameters.get("name");
  if (field === undefined) throw malformed("has a part without a name");
  return {
    field,
    filename: filenameIn(disposition),
    type: header("content-type"),
    bytes: decoded(part.subarray(end + 4), header("content-transfer-encoding").value),
  };
}

function isText(bytes: Uint8Array): boolean {
  return isUtf8(bytes) && !looksBinary(Buffer.from(bytes).toString());
}

export function readParts(body: Buffer, { parameters }: Described): Part[] {
  const boundary = parameters.get("boundary");
  if (!boundary) throw malformed("has no boundary in its Content-Type");
  const raw = split(body, boundary).map(rawPart);
  const charset =
    raw.find(({ field }) => field === "_charset_")?.bytes.toString() ?? parameters.get("charset");
  const parts = raw.flatMap(({ field, filename, type, bytes }): Part[] => {
    // A browser sends this for a file that was not chosen.
    if (filename === "" && bytes.length === 0) return [];
    const isField = filename === undefined && (/^$|^text\/|json$|xml$/.test(type.value) || isText(bytes));
    if (!isField) {
      const mediaType = type.value || "application/octet-stream";
      return [{ field, file: { name: filename || field, mediaType, bytes } }];
    }
    const what = `The field "${field.slice(0, 40)}"`;
    return [
      {
        field,
        type: type.value,
        text: textOf(bytes, type.parameters.get("charset") ?? charset ?? "utf-8", what),
      },
    ];
  });
  if (parts.filter((part) => "file" in part).length > MOST_FILES)
    throw new InputError(`The form has more than the limit of ${MOST_FILES} files. Send fewer at once.`, 413);
  return parts;
}

function written(part: Part): string {
  const quoted = (name: string): string => `"${name.replace(/["\\]/g, "\\$&").replace(/[\r\n]/g, " ")}"`;
  const disposition = `Content-Disposition: form-data; name=${quoted(part.field)}`;
  if ("text" in part) {
    const text = part.field === "_charset_" ? "UTF-8" : part.text;
    return `${disposition}${part.type && `\r\nContent-Type: ${part.type}`}\r\n\r\n${text}`;
  }
  const { name, mediaType, bytes } = part.file;
  const content = isText(bytes) ? Buffer.from(bytes).toString() : NOT_RECORDED;
  return `${disposition}; filename=${quoted(name)}\r\nContent-Type: ${mediaType}\r\n\r\n${content}`;
}

/** The same form in UTF-8, with a note in place of each file that is not text. A retry's is the same, boundary and all. */
export function readableForm(parts: Part[]): UnsignedRequest {
  const texts = parts.map(written);
  const boundary = `part${createHash("sha256").update(texts.join()).digest("hex").slice(0, 16)}`;
  return {
    headers: { "content-type": `multipart/form-data; boundary=${boundary}` },
    body: `${texts.map((text) => `--${boundary}\r\n${text}\r\n`).join("")}--${boundary}--\r\n`,
  };
}
