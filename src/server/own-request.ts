// Makes a request that came through a base path, or through another program's server, into one like any other.

import type { IncomingMessage } from "node:http";
import { withoutBasePath } from "../platform/config/base-path.js";
import { InputError } from "../plugin/index.js";

/** Express and Connect keep in `originalUrl` what they have cut `url` from. Some parsers leave the bytes in `rawBody`. */
export type Incoming = IncomingMessage & { originalUrl?: string; rawBody?: unknown };

/**
 * What the host has taken off the front of the path, if that can be seen. Without this, `/api/agents` under the base path
 * `/api` could be either of two routes.
 */
export function prefixTakenOff(request: Request, incoming?: Incoming): string | undefined {
  const [sent] = (incoming?.originalUrl ?? incoming?.url ?? "").split("?");
  const path = new URL(request.url).pathname;
  // A path with dots in it changes when it is parsed, whatever the host does.
  if (!sent?.startsWith("/") || /\/\.\.?(\/|$)/.test(sent)) return undefined;
  if (sent.endsWith(path)) return sent.slice(0, -path.length);
  return path === "/" ? sent : undefined;
}

/** It is a 503, so that a provider sends its event again once the host is mended. */
function alreadyRead(): InputError {
  return new InputError(
    "The application read this request's body before the gateway could, and signatures need its exact bytes. " +
      "Mount the gateway before any body parser, such as express.json().",
    503,
  );
}

/** Its fault comes when it is read, so each route reports it in its own way, and a webhook counts it as a rejection. */
function bodyOf(request: Request, isSpent: boolean): ReadableStream<Uint8Array> | null {
  if (["GET", "HEAD"].includes(request.method)) return null;
  const declared = request.headers.get("content-length");
  if (declared === "0") return null;
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  let isOwed = Number(declared) > 0;
  return new ReadableStream(
    {
      async pull(controller) {
        if (!reader && (isSpent || request.bodyUsed || request.body?.locked)) throw alreadyRead();
        reader ??= request.body?.getReader();
        const chunk = (await reader?.read())?.value;
        // An adapter in between may hand on a spent stream as an empty body.
        if (!chunk && isOwed) throw alreadyRead();
        isOwed = false;
        if (chunk) controller.enqueue(chunk);
        else controller.close();
      },
      cancel: (reason) => reader?.cancel(reason),
    },
    // Nothing is read until a route asks, so the limits on bodies hold as they do on the gateway's own port.
    { highWaterMark: 0 },
  );
}

interface Arrival {
  basePath: string;
  /** The host has taken the base path off. */
  isStripped?: boolean;
  /** The host has read the body. */
  isSpent?: boolean;
  signal?: AbortSignal;
}

export function ownRequest(
  request: Request,
  { basePath, isStripped, isSpent = false, signal = request.signal }: Arrival,
): Request {
  const url = new URL(request.url);
  if (!isStripped) url.pathname = withoutBasePath(url.pathname, basePath);
  const { method, headers } = request;
  return new Request(url, { method, headers, signal, body: bodyOf(request, isSpent), duplex: "half" });
}
