import { createHash, createHmac } from "node:crypto";
import { unescape as percentDecoded } from "node:querystring";
import { timeOfDay } from "./clocks.js";
import { scrubbed } from "./context.js";
import { errorClassOfStatus, failureOfStatus, InputError, ProviderError, retryAfterIn } from "./errors.js";
import { joinKey } from "./join-key.js";
import type { Send, SendContext, Transport } from "./transport.js";

/** A shorter part of a URL, such as "api", is no credential. */
const SHORTEST_PART = 6;

export interface HttpPost {
  body: string;
  contentType: string;
  /** A URL that a caller gave, which passes the address guard. Without it, the config's `url` is used. */
  url?: string;
  headers?: Record<string, string>;
}

/** The signature of Standard Webhooks. */
export function standardSignature(
  secret: string,
  id: string,
  timestamp: string,
  body: string | Buffer,
): string {
  const isBase64 =
    secret.startsWith("whsec_") ||
    /^([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$/.test(secret);
  const key = isBase64 ? Buffer.from(secret.replace(/^whsec_/, ""), "base64") : secret;
  return `v1,${createHmac("sha256", key).update(`${id}.${timestamp}.`).update(body).digest("base64")}`;
}

/** The path of a webhook URL is often its credential, so the operator sees only the host and a fingerprint. */
export function httpSend(url: string, payload: HttpPost, text = payload.body): Send<HttpPost> {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url))
    throw new InputError("The url is not a full http or https URL.");
  const fingerprint = createHash("sha256").update(url).digest("hex").slice(0, 8);
  return { destination: joinKey("#", new URL(url).host, fingerprint), text, payload };
}

/**
 * A value may come from an event or a model, and a header holds one line of ASCII. Line breaks become spaces. If there
 * is anything else that it cannot hold, the value is percent-encoded, so that the receiver can read it back.
 */
function headerValue(text: string): string {
  const line = text.replace(/[\t\r\n]+/g, " ");
  return /[^ -~]/.test(line) ? line.toWellFormed().replace(/[^ -$&-~]+/g, encodeURIComponent) : line;
}

function headersFor(post: HttpPost, context: SendContext): Record<string, string> {
  const { config, deliveryId } = context;
  const timestamp = String(Math.floor(timeOfDay(context) / 1000));
  const headers = {
    "content-type": post.contentType,
    "webhook-id": deliveryId,
    "webhook-timestamp": timestamp,
    "webhook-signature":
      config.secret && standardSignature(String(config.secret), deliveryId, timestamp, post.body),
    authorization: config.authorization,
    ...(config.headers as object | undefined),
    ...post.headers,
  };
  const given = Object.entries(headers).filter(([, value]) => value);
  return Object.fromEntries(given.map(([name, value]) => [name.toLowerCase(), headerValue(String(value))]));
}

/** An error page often repeats a part of its URL. Here the URL is known, so even a part that is a plain word is found. */
function withoutSecretParts(page: string, url: string, context: SendContext): string {
  const shown = scrubbed(context, url);
  const [mark] = /\[secret \w+\]/.exec(shown) ?? [];
  if (!mark) return page;
  const { pathname, searchParams } = new URL(url);
  const parts = [...pathname.split("/"), ...searchParams.values()]
    .flatMap((part) => [part, percentDecoded(part), encodeURIComponent(part)])
    .filter((part) => part.length >= SHORTEST_PART && page.includes(part) && !shown.includes(part))
    .sort((a, b) => b.length - a.length);
  return parts.reduce((text, part) => text.replaceAll(part, mark), page);
}

/** A plain webhook cannot be asked what it got, so this is at-least-once, under a `webhook-id` that stays the same. */
export const httpTransport: Transport<HttpPost> = {
  async send(post, context) {
    const request = { method: "POST", body: post.body, headers: headersFor(post, context) };
    const given = post.url ?? String(context.config.url);
    const url = new URL(given);
    if (url.username) {
      request.headers.authorization ??= `Basic ${Buffer.from(percentDecoded(`${url.username}:${url.password}`)).toString("base64")}`;
      Object.assign(url, { username: "", password: "" });
    }
    const isOperators = !post.url && !context.steeredByEvent.includes("url");
    const response = await (isOperators
      ? context.fetch(url, request)
      : context.fetchPublic(url.href, request));
    const reader = response.body?.getReader();
    const start = response.ok ? undefined : await reader?.read();
    await reader?.cancel();
    if (response.ok) return {};
    const page = scrubbed(context, Buffer.from(start?.value ?? []).toString(), { isCut: true });
    const words = withoutSecretParts(page.slice(0, 2000), given, context);
    const reason = `The receiver answered HTTP ${response.status}. ${words.slice(0, 200)}`.trim();
    // A receiver may answer 404 while it is being deployed. One that is gone for good says 410.
    const isLasting = failureOfStatus(response.status) === "refused" && response.status !== 404;
    const asked = retryAfterIn(response);
    throw new ProviderError(
      reason,
      isLasting ? "refused" : "unavailable",
      asked,
      errorClassOfStatus(response.status),
    );
  },
  find: async () => "resend",
};
