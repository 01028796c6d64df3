import type { Agent } from "undici";
import { InputError, lazyImport } from "../../plugin/index.js";
import { formatBytes } from "../config/server-config.js";
import { checkUrl, publicLookup } from "./address-guard.js";
import type { Proxies } from "./proxy/index.js";

const importUndici = lazyImport(() => import("undici"));

export interface GuardedRequest {
  method?: string;
  headers?: Record<string, string>;
  body?: string;
  redirect?: "follow" | "manual";
  signal?: AbortSignal;
}

const MAX_REDIRECTS = 5;
let publicAgent: Agent | undefined;

async function fetchPublic(url: URL, request: GuardedRequest): Promise<Response> {
  const undici = await importUndici();
  publicAgent ??= new undici.Agent({ connect: { lookup: publicLookup() } });
  try {
    return (await undici.fetch(url, { ...request, dispatcher: publicAgent })) as unknown as Response;
  } catch (error) {
    throw error instanceof Error && error.cause instanceof InputError ? error.cause : error;
  }
}

/** The one way to fetch a URL that came from an event, a caller or a model. Every redirect is checked. */
export async function guardedFetch(
  start: string,
  first: GuardedRequest,
  allowedHosts: string[],
  proxies?: Proxies,
): Promise<Response> {
  let address = start;
  let request: GuardedRequest = { ...first, redirect: "manual" };
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const { url, isExcepted } = checkUrl(address, allowedHosts);
    const response = await (proxies?.serverFor(url)
      ? proxies.fetch(isExcepted ? "trusted" : "guarded", url, request)
      : (isExcepted ? fetch : fetchPublic)(url, request));
    const location = response.headers.get("location");
    const isRedirect = [301, 302, 303, 307, 308].includes(response.status);
    if (!location || !isRedirect || first.redirect === "manual") return response;

    await response.body?.cancel();
    const next = new URL(location, url);
    if (next.origin !== url.origin) request = { ...request, headers: undefined };
    if (response.status < 307) request = { ...request, method: "GET", body: undefined };
    address = next.href;
  }
  throw new InputError(`The URL redirects more than ${MAX_REDIRECTS} times.`);
}

export function tooLarge(what: string, limit: number): InputError {
  return new InputError(`${what} is larger than the limit of ${formatBytes(limit)}.`, 413);
}

/** Reads a body, and stops as soon as it passes the limit. One from a sender who is not yet known goes through `BodyBudget`. */
export async function readBody(
  message: Request | Response,
  limit: number,
  what: string,
  beyond: "refuse" | "cut" = "refuse",
): Promise<Buffer> {
  const declared = message.headers.get("content-length");
  if (Number(declared) > limit && beyond === "refuse") throw tooLarge(what, limit);
  // Node reads no more of a request than its Content-Length, so that one can be read whole. A response may be
  // compressed and grow beyond its declared length, so its bytes are counted.
  if (declared && "method" in message) return Buffer.from(await message.arrayBuffer());

  // One buffer that grows, since a list of chunks of a byte each would take a hundred times the body's size.
  let body = Buffer.alloc(0);
  let size = 0;
  for await (const chunk of message.body ?? []) {
    if (size + chunk.length > limit && beyond === "refuse") throw tooLarge(what, limit);
    if (size + chunk.length > body.length)
      body = Buffer.concat([body], Math.min(2 * (size + chunk.length), limit));
    size += Buffer.from(chunk).copy(body, size);
    if (size === limit && beyond === "cut") break;
  }
  return body.subarray(0, size);
}
