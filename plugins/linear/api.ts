import { once } from "node:events";
import {
  errorClassOfStatus,
  failureOfStatus,
  type ProviderContext,
  ProviderError,
  parseRetryAfter,
  providerTime,
  requireSecret,
} from "../../src/plugin/index.js";
import { apiUrl, grant, isOauthToken } from "./credentials.js";

interface Answer<T> {
  data?: T;
  errors?: {
    message: string;
    extensions?: { code?: string; type?: string; userPresentableMessage?: string };
  }[];
}

function pauseAskedBy(headers: Headers, context: ProviderContext): number | undefined {
  const now = providerTime(context, headers.get("date"));
  const spent = ["requests", "complexity"].filter(
    (kind) => headers.get(`x-ratelimit-${kind}-remaining`) === "0",
  );
  const resets = spent.map((kind) => Number(headers.get(`x-ratelimit-${kind}-reset`)) - now);
  return (
    parseRetryAfter(headers.get("retry-after"), now) ??
    (resets.length > 0 ? Math.max(1000, ...resets) : undefined)
  );
}

/** Plain GraphQL: the SDK cannot be given our `fetch`, and so not its deadline either. */
async function request<T>(context: ProviderContext, authorization: string, body: string): Promise<T> {
  const response = await context.fetch(apiUrl(context), {
    method: "POST",
    headers: { "content-type": "application/json", authorization },
    body,
  });
  const { data, errors = [] } = (await response.json().catch(() => ({}))) as Answer<T>;
  const [error] = errors;
  if (response.ok && data && !error) return data;

  const { code, type, userPresentableMessage: detail = "" } = error?.extensions ?? {};
  const reason =
    `Linear answered ${error ? `"${error.message}".` : `HTTP ${response.status}.`} ${detail}`.trim();
  if (code === "RATELIMITED" || type === "ratelimited" || response.status === 429) {
    throw new ProviderError(reason, "unavailable", pauseAskedBy(response.headers, context), "rate_limited");
  }
  const isUnsure = code === "INTERNAL_SERVER_ERROR" || (response.ok && !error);
  if (isUnsure) throw new ProviderError(reason, "uncertain");
  const own =
    code === "AUTHENTICATION_ERROR" || type === "authentication error" || response.status === 401
      ? "credentials"
      : code?.toLowerCase();
  throw new ProviderError(
    reason,
    failureOfStatus(response.status),
    undefined,
    own ?? errorClassOfStatus(response.status),
  );
}

function isUnauthenticated(error: unknown): error is ProviderError {
  return error instanceof ProviderError && error.errorClass === "credentials";
}

const FIXES = {
  key: "Store a working key with `swarmlord secret put LINEAR_API_KEY`.",
  token:
    "An app's token lasts a day. To have it renewed, store LINEAR_CLIENT_ID, LINEAR_CLIENT_SECRET and, if you have one, LINEAR_REFRESH_TOKEN.",
  renewed: "It refused a new token too, so check that the app is still installed in the workspace.",
};

function naming(fix: string): (error: unknown) => never {
  return (error) => {
    throw isUnauthenticated(error)
      ? new ProviderError(`${error.message} ${fix}`, "refused", undefined, "credentials")
      : error;
  };
}

/** `ownKey` takes the place of the connection's credentials. */
export async function callLinear<T>(
  context: ProviderContext,
  query: string,
  variables: object = {},
  ownKey?: unknown,
): Promise<T> {
  const body = JSON.stringify({ query, variables });
  const app = typeof ownKey === "string" ? undefined : grant(context);
  if (!app || !context.accessToken) {
    const key = typeof ownKey === "string" ? ownKey : requireSecret(context, "LINEAR_API_KEY");
    // A personal key goes bare, and an OAuth token as a Bearer.
    return isOauthToken(key)
      ? request<T>(context, `Bearer ${key}`, body).catch(naming(FIXES.token))
      : request<T>(context, key, body).catch(naming(FIXES.key));
  }
  let token = await context.accessToken(app);
  // A refused request had no effect, so it can be repeated. The operator's token may give way to a stale one of ours.
  for (let left = token === app.ownToken ? 2 : 1; left > 0; left--) {
    try {
      return await request<T>(context, `Bearer ${token}`, body);
    } catch (error) {
      if (!isUnauthenticated(error)) throw error;
      token = await context.accessToken(app, token);
    }
  }
  return request<T>(context, `Bearer ${token}`, body).catch(naming(FIXES.renewed));
}

export interface Viewer {
  id: string;
  name: string;
}

export async function viewer(context: ProviderContext): Promise<Viewer> {
  return (await callLinear<{ viewer: Viewer }>(context, "query { viewer { id name } }")).viewer;
}

const appUsers = new Map<string, string | undefined>();

/** The user that the connection's app acts as. Undefined for a person's credentials, and while Linear cannot say. */
export async function appUserId(context: ProviderContext): Promise<string | undefined> {
  const app = grant(context);
  if (!app) return undefined;
  const key = JSON.stringify(app.origin);
  if (!appUsers.has(key)) {
    // It is asked before the ack, for which Linear waits five seconds.
    const signal = AbortSignal.timeout(2000);
    const asked = callLinear<{ viewer: { id: string; app?: boolean } }>(
      context,
      "query { viewer { id app } }",
    ).then(
      ({ viewer }) => void appUsers.set(key, viewer.app ? viewer.id : undefined),
      () => {},
    );
    await Promise.race([asked, once(signal, "abort")]);
  }
  return appUsers.get(key);
}
