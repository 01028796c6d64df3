// What is kept of a request: text that an operator can read and a fixture can send again, and the files beside it.

import { isUtf8 } from "node:buffer";
import { storeFile } from "../../platform/db/blobs.js";
import type { Uses } from "../../platform/node/index.js";
import { harmlessHeaders, type InboundEvent, type InboundRequest, type Parsed } from "../../plugin/index.js";
import type { StoredRequest } from "../records/events.js";
import type { NewEvent } from "../records/intake.js";
import type { Endpoint } from "./endpoint.js";

/** Without the headers in which this endpoint's senders repeat its secret. Only `verify` may see those. */
export function withoutSecretHeaders(
  { plugin, listeners }: Endpoint,
  request: InboundRequest,
): InboundRequest {
  const names = listeners.flatMap(({ options }) => plugin.trigger.secretHeaders?.(options) ?? []);
  if (names.length === 0) return request;
  const kept = Object.entries(request.headers).filter(([name]) => !names.includes(name));
  return { ...request, headers: Object.fromEntries(kept) };
}

export function storable(
  { plugin }: Endpoint,
  request: InboundRequest,
  { readable }: Pick<Parsed, "readable"> = {},
): StoredRequest {
  const body = readable?.body ?? request.body.toString();
  return {
    method: request.method,
    query: request.url.split("?")[1] ?? "",
    headers: { ...harmlessHeaders(request), ...readable?.headers },
    body: plugin.trigger.redact?.(body) ?? body,
  };
}

/** A secret cannot be recognised in bytes that were not understood, so only text is kept of a refused body. */
export function storableIfRefused(endpoint: Endpoint, request: InboundRequest): StoredRequest {
  const { body } = request;
  const note = { headers: {}, body: `(${body.length} bytes that are not UTF-8 text were not kept.)` };
  return storable(endpoint, request, isUtf8(body) && !body.includes(0) ? {} : { readable: note });
}

/** Stores the files that came in the request, before the commit that names them. */
export async function withFilesStored(
  { sql, scrubber }: Uses<"sql" | "scrubber">,
  { files, ...event }: InboundEvent,
): Promise<NewEvent> {
  if (!files?.length) return event;
  const attachments = [];
  for (const file of files)
    attachments.push(await storeFile(sql, { ...file, bytes: scrubber.scrubFile(file.bytes) }));
  return { ...event, directive: { attachments } };
}
