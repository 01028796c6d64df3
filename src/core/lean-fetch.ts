import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import { Readable } from "node:stream";
import { ProviderError } from "../plugin/index.js";

/** A response that makes a web stream only if someone asks for one. */
function responseOf(incoming: IncomingMessage): Response {
  const { statusCode: status, rawHeaders } = incoming;
  const response = new Response(null, { status });
  for (let at = 0; at < rawHeaders.length; at += 2)
    response.headers.append(rawHeaders[at] as string, rawHeaders[at + 1] as string);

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
    json: { value: async () => JSON.parse(await text()) },
    arrayBuffer: { value: async () => new Uint8Array(await bytes()).buffer },
  });
}

/**
 * `fetch` on `node:http`, which takes a third of the processor time. Nothing is written after `notAfter`, a time on
 * the `Date.now()` clock: unlike a timer, that holds for a process that was frozen and has just woken.
 */
export async function leanFetch(
  url: string | URL,
  init: RequestInit,
  notAfter = Infinity,
): Promise<Response> {
  const { method = "GET", body, signal } = init;
  const isPlain = !body || typeof body === "string" || body instanceof Uint8Array;
  if (!isPlain || init.redirect !== "manual") return fetch(url, init);

  const headers = { "user-agent": "swarmlord-gateway", ...Object.fromEntries(new Headers(init.headers)) };
  // Looked up now and not at import, so that nock and tracing agents, which replace it, see the request.
  const { request: send } = String(url).startsWith("https:") ? https : http;
  const incoming = await new Promise<IncomingMessage>((resolve, reject) => {
    const request = send(url, { method, headers, signal: signal ?? undefined }, resolve).on("error", reject);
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

export function tooLate(): ProviderError {
  return new ProviderError("The deadline passed before the request left.", "unavailable");
}
