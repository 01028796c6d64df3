import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import { Readable } from "node:stream";
import { ProviderError } from "../../plugin/index.js";
import { formatBytes } from "../config/server-config.js";
import { bounded } from "./bounded-response.js";
import { parseJson } from "./parse-json.js";
import type { Proxies } from "./proxy/index.js";

const MAX_REDIRECTS = 3;
const LARGEST_RESPONSE_BYTES = 100 * 1024 * 1024;

/** The global `fetch`, which follows redirects, with the limit that `leanFetch` has on a response. */
async function followingFetch(url: string | URL, init: RequestInit, proxies?: Proxies): Promise<Response> {
  const response = await (proxies ? proxies.fetch("trusted", url, init) : fetch(url, init));
  return bounded(response, { bytes: LARGEST_RESPONSE_BYTES, what: "The response" });
}

function failWhenTooLarge(incoming: IncomingMessage): void {
  let size = 0;
  // Paused first, so that counting does not start the reading.
  incoming.pause().on("data", (chunk: Buffer) => {
    size += chunk.length;
    if (size <= LARGEST_RESPONSE_BYTES) return;
    const limit = formatBytes(LARGEST_RESPONSE_BYTES);
    incoming.destroy(new ProviderError(`The response is larger than the limit of ${limit}.`, "uncertain"));
  });
}

/** A response that makes a web stream only if someone asks for one. */
function responseOf(incoming: IncomingMessage): Response {
  const { statusCode: status, rawHeaders } = incoming;
  const response = new Response(null, { status });
  for (let at = 0; at < rawHeaders.length; at += 2)
    response.headers.append(rawHeaders[at] as string, rawHeaders[at + 1] as string);

  failWhenTooLarge(incoming);
  const bytes = async (): Promise<Buffer> => {
    const chunks: Buffer[] = [];
    for await (const chunk of incoming) chunks.push(chunk);
    return Buffer.concat(chunks);
  };
  const text = async (): Promise<string> => (await bytes()).toString();
  let stream: unknown;
  return Object.defineProperties(response, {
    body: { get: () => (stream ??= Readable.toWeb(incoming)) },
    text: { value: text },
    json: { value: async () => parseJson(await text()) },
    arrayBuffer: { value: async () => new Uint8Array(await bytes()).buffer },
  });
}

/** A body as it goes on the wire, with the content type that its form implies. */
async function encoded(
  given: RequestInit["body"],
): Promise<{ body?: string | Uint8Array; implied?: object }> {
  if (!given || typeof given === "string" || given instanceof Uint8Array) return { body: given || undefined };
  const carrier = new Response(given);
  return { body: new Uint8Array(await carrier.arrayBuffer()), implied: Object.fromEntries(carrier.headers) };
}

/**
 * Sends one request, unless `notAfter` has passed. The clock is checked just before writing, because a timer could fire
 * too late in a process that was frozen and has just woken.
 */
async function sendOnce(
  url: string | URL,
  init: RequestInit,
  notAfter: number,
  proxies?: Proxies,
): Promise<Response> {
  const { method = "GET", signal } = init;
  const { body, implied } = await encoded(init.body);
  const headers = {
    "user-agent": "swarmlord-gateway",
    ...implied,
    ...Object.fromEntries(new Headers(init.headers)),
  };
  // Looked up now and not at import, so that nock and tracing agents, which replace it, see the request.
  const { request: send } = String(url).startsWith("https:") ? https : http;
  const agent = proxies?.agentFor(new URL(url));
  const incoming = await new Promise<IncomingMessage>((resolve, reject) => {
    const request = send(url, { method, headers, agent, signal: signal ?? undefined }, resolve).on(
      "error",
      reject,
    );
    if (body) request.setHeader("content-length", Buffer.byteLength(body));
    const stopIfLate = (): void => {
      if (Date.now() > notAfter) request.destroy(tooLate());
    };
    request.once("socket", (socket) => {
      stopIfLate();
      if (socket.connecting)
        socket.prependOnceListener("encrypted" in socket ? "secureConnect" : "connect", stopIfLate);
    });
    request.end(body);
  });
  return responseOf(incoming);
}

/**
 * The target of a 307 or 308 redirect. The request carries credentials, so a target on another origin is not followed.
 */
function movedTo(response: Response, url: string | URL): URL | undefined {
  const location = [307, 308].includes(response.status) && response.headers.get("location");
  const target = location ? new URL(location, url) : undefined;
  return target?.origin === new URL(url).origin ? target : undefined;
}

/**
 * A `fetch` built on `node:http`. It uses a third of the CPU time of the global one, and sends nothing after
 * `notAfter`, a `Date.now()` time. Only GET and HEAD, which are harmless when late, may go to the global `fetch`.
 */
export async function leanFetch(
  url: string | URL,
  init: RequestInit,
  notAfter = Infinity,
  proxies?: Proxies,
): Promise<Response> {
  if (init.redirect === "manual") return sendOnce(url, init, notAfter, proxies);
  if (["GET", "HEAD"].includes(init.method ?? "GET")) return followingFetch(url, init, proxies);
  for (let target = url, hops = 0; ; hops++) {
    const response = await sendOnce(target, init, notAfter, proxies);
    const next = init.redirect !== "error" && hops < MAX_REDIRECTS && movedTo(response, target);
    if (!next) return response;
    await response.arrayBuffer();
    target = next;
  }
}

export function tooLate(): ProviderError {
  return new ProviderError("The deadline passed before the request left.", "unavailable");
}
