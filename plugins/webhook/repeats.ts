// The keys by which a sender's retry is known for the same event.

import { createHash } from "node:crypto";
import {
  type InboundRequest,
  joinKey,
  mapExactNumbers,
  type TriggerContext,
  timeOfDay,
  type UnsignedRequest,
  type Variables,
} from "../../src/plugin/index.js";
import type { Body } from "./body/index.js";
import { isOpenToAll, type WebhookOptions } from "./options.js";
import type { Sender } from "./senders.js";
import { idHeaderOf, styleOf } from "./signatures.js";
import { valueAt } from "./value-at.js";

/**
 * These name a delivery for most senders. But some put their subscription's id in X-Webhook-Id, and GitLab gives a
 * hook that another one caused the same UUID. So they mark a repeat only if the rest of the request is the same.
 */
const LIKELY_IDS = [
  "idempotency-key",
  "x-idempotency-key",
  "webhook-id",
  "x-webhook-id",
  "x-gitlab-event-uuid",
  "ce-id",
];

function contentOf({ body }: InboundRequest, { files, readable }: Body): string {
  // A form's boundary may be new in each attempt.
  const parts = files ? [readable.body, ...files.map(({ bytes }) => bytes)] : [body];
  return parts.reduce((hash, part) => hash.update(part), createHash("sha256")).digest("hex");
}

export function keysOfRequest(
  request: InboundRequest,
  body: Body,
  options: WebhookOptions,
  sender: Sender | undefined,
  told = "",
): string[] {
  const { headers } = request;
  const style = styleOf(options);
  const own = style === "stripe" ? valueAt(body.value, "id") : headers[idHeaderOf(options, headers)];
  const ownId = typeof own === "string" && own;
  const id = ownId || (sender?.idHeader && headers[sender.idHeader]);
  const likelyId = id || LIKELY_IDS.map((name) => headers[name]).find(Boolean);
  // A repeat is given the first request's answer, and two strangers may well choose the same id.
  const isCertain = id && !isOpenToAll(options);
  // One body may stand for several events, which only a header, the method or the query tells apart.
  const beside = ownId ? [] : [told, request.method, new URL(request.url).search];
  const keys = likelyId ? [isCertain ? id : joinKey(" ", likelyId, contentOf(request, body), ...beside)] : [];
  return style === "github" ? [...keys, contentOf(request, body)] : keys;
}

/** Whether every value was missing, so that the key is only the text between them, the same for any event. */
function holdsNoValue(key: string, template: string): boolean {
  const ownText = template.replace(/\{\{.*?\}\}/gs, "");
  return ownText !== template && ownText.replace(/\s/g, "") === key.replace(/\s/g, "");
}

/**
 * A key for the stretch of time that has begun. It takes the key of the stretch before too, so that two copies on either
 * side of the turn are one event. A repeat takes no new key, or repeats that keep coming would never be answered.
 */
async function keysWithin(windowMs: number, key: string, context: TriggerContext): Promise<string[]> {
  const stretch = Math.floor(timeOfDay(context) / windowMs);
  const keyOf = (number: number): string => joinKey(" ", "within", String(number), key);
  const before = keyOf(stretch - 1);
  return (await context.isClaimed?.(before)) ? [before] : [keyOf(stretch), before];
}

/** What a rounded number looks like in a key. */
const MAY_BE_ROUNDED = /[\d.]{16}|\de\+\d/;

/**
 * The keys of a request under `idempotencyKey`. Release 0.1.0 rounded long numbers, so a key that it stored may be
 * another event's. Keys with such a number are therefore spelled apart from those, and an old one counts only if the
 * request that holds it gives the same key today.
 */
export async function keysOfTemplate(
  { idempotencyKey: template, idempotencyWindow }: WebhookOptions,
  variables: Variables,
  context: TriggerContext<WebhookOptions>,
  variablesOf: (stored: UnsignedRequest & { query: string }) => Variables,
): Promise<string[] | undefined> {
  if (!template) return undefined;
  const keyOf = (given: Variables): string => context.render(template, given).trim();
  const key = keyOf(variables);
  if (!key || holdsNoValue(key, template)) return undefined;
  if (idempotencyWindow) return keysWithin(idempotencyWindow, key, context);
  if (!MAY_BE_ROUNDED.test(key)) return [key];
  const rounded = keyOf(mapExactNumbers(variables, Number) as Variables);
  const keys = [joinKey(" ", "exact", key)];
  const earlier = await context.requestUnder?.(rounded);
  if (!earlier) return keys;
  try {
    return keyOf(variablesOf(earlier)) === key ? [...keys, rounded] : keys;
  } catch {
    // It was stored in a form that is refused today, so this is no copy of it.
    return keys;
  }
}
