// Reads a body in whatever form it was sent, or refuses it by name.

import {
  type FileData,
  formFields,
  formRequest,
  type InboundRequest,
  InputError,
  type TriggerContext,
  type UnsignedRequest,
  UnsupportedBody,
} from "../../../src/plugin/index.js";
import { readableForm, readParts } from "./multipart.js";
import { type Described, described, looksBinary, textOf } from "./text.js";

export interface Body {
  /** What templates see. */
  value: unknown;
  /** The same body in UTF-8, with the Content-Type that goes with it if that has changed. */
  readable: UnsignedRequest;
  files?: FileData[];
}

type Context = Pick<TriggerContext, "parseJson">;

const FORM = "application/x-www-form-urlencoded";
const LIKE_A_DOCUMENT = /^(\s*$|(\xef\xbb\xbf)?\s*[{[<]|\xff\xfe|\xfe\xff)/;
/** As in `[0][name]=Kim`, which is how some libraries write a list as a form. */
const BRACKETED_FIELD = /^\[[\w-]*\][\w.[\]-]*=/;
const JSON_LINES = /[/+-](nd-?json|jsonl|json-?lines|json-seq)$/;
const NOT_TEXT = /^(image|audio|video|font|multipart)\/(?!.*\+xml$)|pdf$|zip$|protobuf$|msgpack$|cbor$|avro/;

function parsed(context: Context, text: string): unknown {
  return context.parseJson(text, { exact: true });
}

function notUnderstood(what: string): InputError {
  return new UnsupportedBody(
    `The body is ${what}, which is not understood. Send JSON, a form or text, and a file as multipart/form-data.`,
  );
}

function multipartBody(body: Buffer, type: Described, context: Context): Body {
  const parts = readParts(body, type);
  const values = new Map<string, unknown[]>();
  for (const part of parts) {
    const value =
      "file" in part
        ? { name: part.file.name, type: part.file.mediaType }
        : /[/+]json$/.test(part.type)
          ? parsed(context, part.text)
          : part.text;
    if (!values.get(part.field)?.push(value)) values.set(part.field, [value]);
  }
  return {
    value: Object.fromEntries([...values].map(([field, all]) => [field, all.length === 1 ? all[0] : all])),
    readable: readableForm(parts),
    files: parts.flatMap((part) => ("file" in part ? part.file : [])),
  };
}

function formBody(body: Buffer, declared: string | undefined): Body {
  const encoded = body.toString("latin1");
  const field = (name: string): string | undefined =>
    new RegExp(`(?:^|&)${name}=([\\w-]+)`).exec(encoded)?.[1];
  try {
    return formIn(field("_charset_") ?? declared, body);
  } catch (error) {
    // PayPal names it in a field called charset. In another form that field may mean anything, so it is the last resort.
    const named = field("charset");
    if (!named || !(error instanceof UnsupportedBody)) throw error;
    return formIn(named, body);
  }
}

/** A form's charset is that of the bytes behind its percent signs. */
function formIn(charset: string | undefined, body: Buffer): Body {
  const encoded = body.toString("latin1");
  const fields = formFields(encoded, (bytes) => textOf(bytes, charset ?? "utf-8", "The form"));
  if (/^utf-?8$/i.test(charset ?? "utf8"))
    return { value: fields, readable: { headers: {}, body: `${body}` } };
  const pairs = Object.entries(fields).flatMap(([name, values]) =>
    [values].flat().map((value): [string, string] => [name, name === "_charset_" ? "UTF-8" : value]),
  );
  return { value: fields, readable: formRequest(pairs) };
}

function jsonLines(text: string, context: Context): unknown {
  // As one list, the lines are within the limits on JSON together. The separator is that of RFC 7464.
  const lines = text.replaceAll("\x1e", "").trim().replace(/\n\s*/g, ",");
  try {
    return parsed(context, `[${lines}]`);
  } catch (error) {
    if (!(error instanceof InputError) || error.status !== 400) throw error;
    throw new InputError(`${error.message} Under this Content-Type, each line must be one JSON value.`);
  }
}

function valueOfText(text: string, type: string, context: Context): unknown {
  if (!text.trim()) return {};
  if (JSON_LINES.test(type)) return jsonLines(text, context);
  if (/[/+-]json/.test(type)) return parsed(context, text);
  // curl calls JSON a form unless told otherwise, and fetch calls it text.
  try {
    if (/^\s*[{[]/.test(text)) return parsed(context, text);
  } catch {
    // It only looked like JSON.
  }
  if (NOT_TEXT.test(type)) throw notUnderstood(type.slice(0, 80));
  if (!type.startsWith("text/") && looksBinary(text)) throw notUnderstood("binary");
  return text;
}

export function readBody(
  { headers, body }: Pick<InboundRequest, "headers" | "body">,
  context: Context,
): Body {
  if (body.length === 0) return { value: {}, readable: { headers: {}, body: "" } };
  const type = described(headers["content-type"]);
  if (type.value === "multipart/form-data") return multipartBody(body, type, context);
  const charset = type.parameters.get("charset");
  const start = body.toString("latin1", 0, 1000);
  const isDocument = LIKE_A_DOCUMENT.test(start) && !BRACKETED_FIELD.test(start);
  if (type.value === FORM && !isDocument) return formBody(body, charset);
  let text: string;
  try {
    text = textOf(body, charset, "The body");
  } catch (error) {
    throw NOT_TEXT.test(type.value) ? notUnderstood(type.value.slice(0, 80)) : error;
  }
  const isRecoded = !/^utf-?8$/i.test(charset ?? "utf8") || /^<\?xml[^>]*encoding/.test(text);
  const retyped = { "content-type": `${type.value || "text/plain"}; charset=utf-8` };
  return {
    value: valueOfText(text, type.value, context),
    readable: { headers: isRecoded ? retyped : {}, body: text },
  };
}
