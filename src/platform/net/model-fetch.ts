import { leanFetch } from "./lean-fetch.js";
import type { Proxies } from "./proxy/index.js";

const MAX_REDIRECTS = 20;

/** The request that a redirect asks for, by the rules of the global `fetch`. */
function redirected(init: RequestInit, status: number, isSameOrigin: boolean): RequestInit {
  const headers = new Headers(init.headers);
  if (!isSameOrigin) for (const name of ["authorization", "cookie"]) headers.delete(name);
  if (status >= 307) return { ...init, headers };
  headers.delete("content-type");
  return { ...init, headers, method: "GET", body: undefined };
}

/**
 * The `fetch` of models. It has no time-out of its own, since a model may think for many minutes before its headers
 * come. So it follows redirects itself: the global `fetch` gives up after five minutes.
 */
export function modelFetch(proxies?: Proxies): typeof fetch {
  return async (address, first = {}) => {
    let [url, init] = [String(address), first];
    for (let hops = 0; ; hops++) {
      const response = await leanFetch(url, { ...init, redirect: "manual" }, Infinity, proxies).catch(
        (cause: unknown) => {
          // The AI SDK recognises a network failure only as this TypeError, which the global `fetch` throws.
          throw new TypeError("fetch failed", { cause });
        },
      );
      const location =
        [301, 302, 303, 307, 308].includes(response.status) && response.headers.get("location");
      if (!location || hops === MAX_REDIRECTS) return response;
      await response.body?.cancel();
      const next = new URL(location, url);
      [url, init] = [next.href, redirected(init, response.status, next.origin === new URL(url).origin)];
    }
  };
}
