// An OAuth app's tokens expire, so the gateway gets new ones: with a refresh token if it has one, or else as the app
// itself, by `client_credentials`.

import { z } from "zod";
import {
  errorClassOfStatus,
  failureOfStatus,
  type Grant,
  type IssuedToken,
  type ProviderContext,
  ProviderError,
  retryAfterIn,
} from "../../src/plugin/index.js";

const DEFAULT_SCOPES = "read,write,app:assignable,app:mentionable";

const issued = z.object({
  access_token: z.string().min(1),
  refresh_token: z.string().nullish(),
  expires_in: z.number().positive().catch(86_400),
});
const refusal = z.object({ error: z.string(), error_description: z.string().optional() });

export function apiUrl(context: ProviderContext): string {
  return context.setting("LINEAR_API_URL") ?? "https://api.linear.app/graphql";
}

export function isOauthToken(key: string): boolean {
  return /^(lin_oauth_|[0-9a-f]{64}$)/.test(key);
}

/** LINEAR_API_KEY, if it is a person's. */
export function personalKey(context: ProviderContext): string | undefined {
  const key = context.secret("LINEAR_API_KEY");
  return key && !isOauthToken(key) ? key : undefined;
}

function fixFor(error: string | undefined, grantType: string | undefined): string {
  if (error === "invalid_client") return "Check LINEAR_CLIENT_ID and LINEAR_CLIENT_SECRET.";
  return grantType === "refresh_token"
    ? "Authorize the app again, and run `swarmlord secret put LINEAR_REFRESH_TOKEN`."
    : "Turn on client credentials in the app's settings, and check LINEAR_CLIENT_SECRET and LINEAR_SCOPES.";
}

async function requestToken(
  fetch: ProviderContext["fetch"],
  url: URL,
  form: Record<string, string>,
): Promise<IssuedToken> {
  const response = await fetch(url, {
    method: "POST",
    headers: { "content-type": "application/x-www-form-urlencoded" },
    body: new URLSearchParams(form).toString(),
  });
  const body: unknown = await response.json().catch(() => undefined);
  const { data } = issued.safeParse(body);
  if (response.ok && data)
    return {
      accessToken: data.access_token,
      refreshToken: data.refresh_token ?? undefined,
      expiresInMs: data.expires_in * 1000,
    };
  const { status } = response;
  const { error, error_description: detail = error ?? `HTTP ${status}` } = refusal.safeParse(body).data ?? {};
  const reason = `Linear gave no new token (${detail}).`;
  if (response.ok || failureOfStatus(status) !== "refused")
    throw new ProviderError(
      reason,
      "unavailable",
      retryAfterIn(response),
      errorClassOfStatus(response.ok ? 503 : status),
    );
  throw new ProviderError(`${reason} ${fixFor(error, form.grant_type)}`, "refused", undefined, "credentials");
}

export function grant(context: ProviderContext): Grant | undefined {
  const id = context.secret("LINEAR_CLIENT_ID");
  if (!id) return undefined;
  const [secret, first] = [context.secret("LINEAR_CLIENT_SECRET"), context.secret("LINEAR_REFRESH_TOKEN")];
  // An app that was authorized with PKCE renews without its secret.
  if (!secret && !first) return undefined;
  const scope = context.setting("LINEAR_SCOPES") ?? DEFAULT_SCOPES;
  return {
    name: "LINEAR_TOKEN",
    // A new client secret must not lose the refresh token that is stored.
    origin: first ? [id, first] : [id, secret ?? "", scope],
    ownToken: personalKey(context) ? undefined : context.secret("LINEAR_API_KEY"),
    renew: (latest, fetch) =>
      requestToken(fetch, new URL("oauth/token", apiUrl(context)), {
        ...(first
          ? { grant_type: "refresh_token", refresh_token: latest ?? first }
          : { grant_type: "client_credentials", scope }),
        client_id: id,
        ...(secret && { client_secret: secret }),
      }),
  };
}
