import {
  errorClassOfStatus,
  failureOfStatus,
  type ProviderContext,
  ProviderError,
  parseRetryAfter,
  providerTime,
  requireSecret,
} from "../../src/plugin/index.js";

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
export async function callLinear<T>(
  context: ProviderContext,
  query: string,
  variables: object = {},
  ownKey?: unknown,
): Promise<T> {
  const key = typeof ownKey === "string" ? ownKey : requireSecret(context, "LINEAR_API_KEY");
  // A personal key goes bare, and an OAuth token as a Bearer.
  const authorization = /^(lin_oauth_|[0-9a-f]{64}$)/.test(key) ? `Bearer ${key}` : key;
  const response = await context.fetch(
    context.setting("LINEAR_API_URL") ?? "https://api.linear.app/graphql",
    {
      method: "POST",
      headers: { "content-type": "application/json", authorization },
      body: JSON.stringify({ query, variables }),
    },
  );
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
  const own = code === "AUTHENTICATION_ERROR" ? "credentials" : code?.toLowerCase();
  throw new ProviderError(
    reason,
    failureOfStatus(response.status),
    undefined,
    own ?? errorClassOfStatus(response.status),
  );
}

export interface Viewer {
  id: string;
  name: string;
}

export async function viewer(context: ProviderContext): Promise<Viewer> {
  return (await callLinear<{ viewer: Viewer }>(context, "query { viewer { id name } }")).viewer;
}
