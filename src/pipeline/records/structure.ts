// Which fields of the pipeline's records are the gateway's own, and so are never scrubbed. A secret may equal a role,
// a status or an address, and the record has to work all the same. A field that is not named here is scrubbed as
// text, so one that is added later cannot leak.

import { mapStrings } from "../../platform/config/templates.js";
import type { Structure } from "../../platform/secrets/scrubber.js";
import type { ReplyTo } from "../../plugin/index.js";

export function ownFields(...names: string[]): Structure {
  return Object.fromEntries(names.map((name) => [name, true]));
}

/** A file's name was scrubbed as it came in. */
const FILE = ownFields("name", "hash", "mediaType");
const CALL = ownFields("type", "id", "name", "providerOptions");

export const MESSAGE: Structure = {
  ...ownFields("author", "repairs", "date", "about"),
  role: true,
  parts: CALL,
  results: { ...CALL, pictures: FILE },
  files: FILE,
};

export const PERSON = ownFields("id", "provider", "connection");

export const DIRECTIVE: Structure = {
  job: ownFields("tool", "owner", "conversationId"),
  attachments: ownFields("hash", "mediaType", "url"),
  rateLimit: true,
};

export const REQUEST: Structure = { method: true, headers: ownFields("content-type") };

/** A model's turn, a tool call, its outcome, a request for approval or the run's input. */
const STEP: Structure = {
  ...CALL,
  ...ownFields("model", "class", "finishReason", "status", "effect", "transferTo"),
  message: { ...MESSAGE, id: true },
  pictures: FILE,
  calls: ownFields("name", "status", "effect"),
};

/** Steps that hold only names, ids and addresses. */
const BOOKKEEPING =
  /(^|\/)(speaker|agent|expected|handover:\d+|draft:\d+|remote:(task|thread|peer|reply))$|:sends$/;

export function structureOfStep(key: string): Structure {
  return { key: true, at: true, value: BOOKKEEPING.test(key) ? true : STEP };
}

/** Where an event came from and where its answer goes. An output's config may read these from the event's variables. */
export function addressesOf({ sender, replyTo }: { sender: string; replyTo?: ReplyTo | null }): string[] {
  const addresses = [sender];
  mapStrings(replyTo?.target, (address) => String(addresses.push(address)));
  return addresses;
}
