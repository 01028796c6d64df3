import { createHash } from "node:crypto";
import {
  type Acknowledgement,
  type Admission,
  formFields,
  harmlessHeaders,
  httpSend,
  type InboundRequest,
  InputError,
  isForm,
  joinKey,
  type Listener,
  type Parsed,
  type RunMoment,
  type Send,
  scrubbed,
  type TriggerContext,
  timeOfDay,
  tooManyRequests,
  type Verdict,
} from "../../src/plugin/index.js";
import type { WebhookOptions } from "./options.js";
import { checkSignature, SCHEMES, styleOf } from "./signatures.js";

type Context = TriggerContext<WebhookOptions>;

export interface WebhookTarget {
  callbackUrl: string;
}

function listenerOf(context: Context): Listener<WebhookOptions> {
  return context.listeners[0] as Listener<WebhookOptions>;
}

export function verify(request: InboundRequest, context: Context): Verdict {
  const { options } = listenerOf(context);
  if (!options.methods.some((method) => method === request.method))
    throw new InputError(`This webhook takes ${options.methods.join(", ")}.`, 405);
  return options.secret === undefined
    ? "verified"
    : checkSignature(request, options, options.secret, timeOfDay(context));
}

function bodyOf(request: InboundRequest, context: Context): unknown {
  const text = request.body.toString();
  const type = request.headers["content-type"] ?? "";
  if (!text.trim()) return {};
  if (/[/+]json/i.test(type)) return context.parseJson(text, { exact: true });
  // curl calls JSON a form unless told otherwise, and fetch calls it text.
  try {
    if (/^\s*[{[]/.test(text)) return context.parseJson(text, { exact: true });
  } catch {
    // It only looked like JSON.
  }
  return isForm(request) ? formFields(text) : text;
}

function valueAt(root: unknown, path: string): unknown {
  const step = (value: unknown, key: string): unknown =>
    value !== null && typeof value === "object" && Object.hasOwn(value, key)
      ? (value as Record<string, unknown>)[key]
      : undefined;
  return path
    .split(/[.[\]]/)
    .filter(Boolean)
    .reduce(step, root);
}

function json(status: number, body: object): Acknowledgement {
  return { status, contentType: "application/json", body: JSON.stringify(body) };
}

function endingOf({ status, result, error, agent }: RunMoment): object {
  return status === "completed"
    ? { status, result: result ?? "", agent_name: agent }
    : { status, error, agent_name: agent };
}

async function acknowledge(admission: Admission, agent: string, waitMs: number): Promise<Acknowledgement> {
  if ("ignored" in admission && admission.limited) return tooManyRequests(admission.limited);
  if ("ignored" in admission)
    return json(200, { status: "ignored", reason: admission.ignored, agent_name: agent });
  const ended = waitMs > 0 ? await admission.wait(waitMs) : undefined;
  if (!ended) return json(202, { task_id: admission.runId, status: "accepted", agent_name: agent });
  return ended.status === "completed"
    ? json(200, endingOf(ended))
    : json(500, { task_id: ended.runId, ...endingOf(ended) });
}

async function callbackOf(body: unknown, field: string, context: Context): Promise<WebhookTarget> {
  const callbackUrl = valueAt(body, field);
  if (typeof callbackUrl !== "string")
    throw new InputError(`The body needs a URL in ${field}, to which the result is posted.`);
  await context.checkUrl(callbackUrl);
  return { callbackUrl };
}

function isOpenToAll(options: WebhookOptions): boolean {
  return options.public && options.secret === undefined;
}

function dedupeKeysOf(request: InboundRequest, options: WebhookOptions, body: unknown): string[] {
  const style = styleOf(options);
  const id =
    style === "stripe" ? valueAt(body, "id") : request.headers[SCHEMES[style].idHeader ?? "idempotency-key"];
  const keys = typeof id === "string" && id ? [id] : [];
  const content = (): string => createHash("sha256").update(request.body).digest("hex");
  // A repeat is given the first request's answer, and two strangers may well choose the same id.
  const own = isOpenToAll(options) ? keys.map((key) => joinKey(" ", key, content())) : keys;
  return style === "github" ? [...own, content()] : own;
}

export async function parse(request: InboundRequest, context: Context): Promise<Parsed<WebhookTarget>> {
  const { agent, options } = listenerOf(context);
  const body = bodyOf(request, context);
  const parts = {
    body,
    event: body,
    headers: harmlessHeaders(request),
    query: formFields(new URL(request.url).search),
  };
  const extract = (path: string): unknown =>
    valueAt(parts, /^\.?headers\./.test(path) ? path.toLowerCase() : path) ?? valueAt(body, path);
  const variables = {
    ...parts,
    fields: Object.fromEntries(options.extractFields.map((field) => [field.as, extract(field.path)])),
  };
  const filled = (template?: string): string | undefined =>
    (template && context.render(template, variables).trim()) || undefined;

  // The senders of the four named styles hang up long before an agent is done.
  const { mode = styleOf(options) === "hex" ? "sync" : "async", timeout, callbackField } = options.response;
  const target = mode === "callback" ? await callbackOf(body, callbackField, context) : undefined;
  const names = [
    ...["x-github-event", "x-shopify-topic", "x-event-type"].map((header) => request.headers[header]),
    valueAt(body, "type"),
    valueAt(body, "event"),
  ];
  const awaitedForMs = mode === "sync" ? timeout : 0;
  const key = filled(options.idempotencyKey);
  const sender = filled(options.sender);
  return {
    agent,
    ack: (admission) => acknowledge(admission, agent, awaitedForMs),
    event: {
      name: names.find((name) => typeof name === "string") ?? "request",
      dedupeKeys: key ? [key] : dedupeKeysOf(request, options, body),
      conversation: filled(options.conversation),
      sender: sender ?? agent,
      isSelfDescribed: true,
      // With no sender template, whoever holds the secret or the unguessable URL is one sender.
      isAnonymous: sender === undefined && (options.sender !== undefined || isOpenToAll(options)),
      summary: scrubbed(context, request.body.subarray(0, 1000).toString(), {
        isCut: request.body.length > 1000,
      }),
      variables,
      awaitedForMs,
      replyTo: target && { destination: "callback", target },
    },
  };
}

export function announce(moment: RunMoment, { callbackUrl: url }: WebhookTarget): Send[] {
  if (moment.status === "started") return [];
  return [
    httpSend(url, {
      url,
      contentType: "application/json",
      body: JSON.stringify({ task_id: moment.runId, ...endingOf(moment) }),
    }),
  ];
}
