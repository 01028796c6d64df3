import { parseExactJson, stringifyJson } from "../plugin/exact-json.js";

export interface ClientOptions {
  url: string;
  token?: string;
  /** Takes the requests in place of the network. A mounted gateway has one, so its client needs no server. */
  fetch?(request: Request): Promise<Response>;
}

/** The gateway refused a request. A `status` of 0 means that it could not be reached. */
export class ApiError extends Error {
  override name = "ApiError";

  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

export type Call = <T>(
  method: string,
  path: string,
  options?: { query?: object; body?: unknown },
) => Promise<T>;

/** Builds a path, with each value escaped. */
export function path(literals: TemplateStringsArray, ...values: string[]): string {
  return String.raw(literals, ...values.map((value) => encodeURIComponent(`${value}`.toWellFormed())));
}

export function caller({ url, token, fetch: ownFetch }: ClientOptions): Call {
  const send = async (address: string, init: RequestInit): Promise<Response> =>
    ownFetch ? ownFetch(new Request(address, init)) : fetch(address, init);
  const base = url.replace(/\/+$/, "");
  return async <T>(
    method: string,
    route: string,
    { query = {}, body }: { query?: object; body?: unknown } = {},
  ): Promise<T> => {
    // A URL has no way to escape these two, and they would lead to another route.
    if (/\/\.\.?(\/|$)/.test(route))
      throw new ApiError('"." and ".." cannot be used as a name or an id.', 400);
    const given = Object.entries(query).filter(([, value]) => value !== undefined);
    const search = given.length > 0 ? `?${new URLSearchParams(given)}` : "";
    const response = await send(`${base}/api${route}${search}`, {
      method,
      headers: { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) },
      body: body === undefined ? undefined : stringifyJson(body),
    }).catch(() => {
      throw new ApiError(
        `No gateway answers at ${base}. Start one with \`swarmlord serve\`, or check SWARMLORD_URL.`,
        0,
      );
    });
    if (response.status === 204) return undefined as T;
    const answer = (await response
      .text()
      .then((text) => parseExactJson(text))
      .catch(() => undefined)) as { error?: string } | undefined;
    if (response.ok && answer !== undefined) return answer as T;
    const wait = response.headers.get("retry-after");
    if (response.status === 429 && wait)
      throw new ApiError(`The agent's rate limit is reached. Try again in ${wait} s.`, 429);
    throw new ApiError(
      answer?.error ??
        `${base} answered HTTP ${response.status}, and not as a gateway does. Check the address, and that it has any base path.`,
      response.status,
    );
  };
}
