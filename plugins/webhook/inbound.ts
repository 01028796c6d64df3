import {
  type Acknowledgement,
  ExactNumber,
  formFields,
  harmlessHeaders,
  type InboundRequest,
  InputError,
  type Listener,
  type Parsed,
  scrubbed,
  stringifyJson,
  type TriggerContext,
  timeOfDay,
  type UnsignedRequest,
  type Variables,
  type Verdict,
} from "../../src/plugin/index.js";
import { acknowledge, json, type WebhookTarget } from "./answers.js";
import { readBody } from "./body/index.js";
import { isOpenToAll, type WebhookOptions } from "./options.js";
import { keysOfRequest, keysOfTemplate } from "./repeats.js";
import { nameOf, type Sender, senderOf } from "./senders.js";
import { checkSignature, styleOf } from "./signatures.js";
import { valueAt } from "./value-at.js";

type Context = TriggerContext<WebhookOptions>;

/** `arrival` is missing from an event that needs no introduction, and from those of release 0.1.0. */
export const DEFAULT_PROMPT = "A webhook arrived{{arrival}} with this body:\n\n{{body}}";

/** The methods with which senders check that a URL is there. */
const PROBES = ["HEAD", "GET", "OPTIONS"];

function listenerOf(context: Context): Listener<WebhookOptions> {
  return context.listeners[0] as Listener<WebhookOptions>;
}

/** Some senders put their challenge in the query of a request that has no body. */
function challengeInQuery({ url, body }: InboundRequest, { challenge }: WebhookOptions): string | undefined {
  return (challenge && body.length === 0 && new URL(url).searchParams.get(challenge)) || undefined;
}

export function verify(request: InboundRequest, context: Context): Verdict {
  const { options } = listenerOf(context);
  if (challengeInQuery(request, options)) return "probe";
  if (!options.methods.some((method) => method === request.method)) {
    if (PROBES.includes(request.method)) return "probe";
    throw new InputError(`This webhook takes ${options.methods.join(", ")}.`, 405);
  }
  return options.secret === undefined
    ? "verified"
    : checkSignature(request, options, options.secret, timeOfDay(context));
}

export function answerProbe(request: InboundRequest, context: Context): Acknowledgement {
  const body = challengeInQuery(request, listenerOf(context).options);
  return body ? { contentType: "text/plain", body, headers: { "x-content-type-options": "nosniff" } } : {};
}

/** Only text or a number is a challenge. An object under that name is part of an event. */
function echoOf(body: unknown, field: string | undefined): Parsed<WebhookTarget> | undefined {
  const value = field && valueAt(body, field);
  const isScalar = typeof value === "string" || typeof value === "number" || value instanceof ExactNumber;
  if (!field || !isScalar || value === "") return undefined;
  return {
    ignore: `It checked the URL, and its ${field} was sent back, as trigger.challenge asks.`,
    name: "challenge",
    ack: json(200, { [field.split(".").at(-1) ?? field]: value }),
  };
}

async function callbackOf(body: unknown, field: string, context: Context): Promise<WebhookTarget> {
  const callbackUrl = valueAt(body, field);
  if (typeof callbackUrl !== "string")
    throw new InputError(`The body needs a URL in ${field}, to which the result is posted.`);
  await context.checkUrl(callbackUrl);
  return { callbackUrl };
}

function variablesOf(request: InboundRequest, body: unknown, { extractFields }: WebhookOptions): Variables {
  const parts = {
    body,
    event: body,
    headers: harmlessHeaders(request),
    query: formFields(new URL(request.url).search),
  };
  const extract = (path: string): unknown =>
    valueAt(parts, /^\.?headers\./.test(path) ? path.toLowerCase() : path) ?? valueAt(body, path);
  return {
    ...parts,
    fields: Object.fromEntries(extractFields.map((field) => [field.as, extract(field.path)])),
  };
}

const LIKE_A_CREDENTIAL = /secret|token|key$|sig|auth|pass|hmac|^code$/i;

/** What happened, as far as the body does not show it. It follows "A webhook arrived". */
function arrivalOf(request: InboundRequest, from: Sender | undefined, told: string | undefined): string {
  // A request without a body says it all in its query. A parameter that is named like a credential is left out.
  const parameters = request.body.length === 0 ? [...new URL(request.url).searchParams] : [];
  const query = parameters.flatMap(([name, value]) =>
    LIKE_A_CREDENTIAL.test(name) ? [] : `${name}=${value}`,
  );
  const facts = [told, request.method !== "POST" && request.method, ...query].filter(Boolean);
  if (facts.length === 0) return "";
  return `${from ? ` from ${from.name}` : ""} (${facts.join(", ").replace(/\s+/g, " ")})`;
}

export async function parse(request: InboundRequest, context: Context): Promise<Parsed<WebhookTarget>> {
  const { agent, options, events } = listenerOf(context);
  const body = readBody(request, context);
  const { value, readable, files } = body;
  const echo = echoOf(value, options.challenge);
  if (echo) return { ...echo, readable };

  const from = senderOf(request.headers, value);
  const { name, told } = nameOf(harmlessHeaders(request), value, from, events);
  const variables = variablesOf(request, value, options);
  const filled = (template?: string): string | undefined =>
    (template && context.render(template, variables).trim()) || undefined;
  const variablesOfStored = ({ headers, body, query }: UnsignedRequest & { query: string }): Variables => {
    const stored = {
      ...request,
      url: new URL(`?${query}`, request.url).href,
      headers,
      body: Buffer.from(body),
    };
    return variablesOf(stored, readBody(stored, context).value, options);
  };
  const keys = await keysOfTemplate(options, variables, context, variablesOfStored);

  // Only a caller of one's own waits for an agent. Every service hangs up long before it is done.
  const mayWait = styleOf(options) === "hex" && !from;
  const { mode = mayWait ? "sync" : "async", timeout, callbackField } = options.response;
  const target = mode === "callback" ? await callbackOf(value, callbackField, context) : undefined;
  const awaitedForMs = mode === "sync" ? timeout : 0;
  const sender = filled(options.sender);
  const text = files ? stringifyJson(value) : readable.body;
  return {
    agent,
    readable,
    ack: (admission) => acknowledge(admission, agent, awaitedForMs),
    event: {
      name,
      dedupeKeys: keys || keysOfRequest(request, body, options, from, told),
      conversation: filled(options.conversation),
      sender: sender ?? agent,
      isSelfDescribed: true,
      // With no sender template, whoever holds the secret or the unguessable URL is one sender.
      isAnonymous: sender === undefined && (options.sender !== undefined || isOpenToAll(options)),
      summary: scrubbed(context, text.slice(0, 1000), { isCut: text.length > 1000 }),
      variables: { ...variables, arrival: arrivalOf(request, from, told) || undefined },
      files,
      awaitedForMs,
      replyTo: target && { destination: "callback", target },
    },
  };
}
