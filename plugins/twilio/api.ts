import type { RequestClient, Twilio } from "twilio";
import {
  errorClassOfStatus,
  failureOfStatus,
  lazyImport,
  type ProviderContext,
  ProviderError,
  requireSecret,
  retryAfterIn,
} from "../../src/plugin/index.js";

const importTwilio = lazyImport(() => import("twilio"));

type SdkRequest = Parameters<RequestClient["request"]>[0];

const DEFAULT_URL = "https://api.twilio.com";
const UNSUBSCRIBED = 21610;

export function apiUrl(context: ProviderContext): string {
  return (context.setting("TWILIO_API_URL") ?? DEFAULT_URL).replace(/(\/2010-04-01)?\/*$/, "");
}

export function basicAuth(user: string | undefined, password: string | undefined): string {
  return `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;
}

function encode(fields: object = {}): URLSearchParams {
  const pairs = Object.entries(fields).flatMap(([name, value]) =>
    [value].flat().map((item): [string, string] => [name, String(item)]),
  );
  return new URLSearchParams(pairs);
}

function errorClassOf(status: number, code: number | undefined): string {
  if (code === UNSUBSCRIBED) return "opted_out";
  return status === 400 && code ? `error_${code}` : errorClassOfStatus(status);
}

/** The SDK's requests on our `fetch`, which has the deadline and never retries. */
function httpClient(context: ProviderContext): RequestClient {
  const request = async ({ method, uri, username, password, params, data }: SdkRequest): Promise<object> => {
    // Twilio has a host for each product. Under an overridden base, they are its folders.
    const base = apiUrl(context);
    const rebase = (_: string, product: string): string => (product === "api" ? base : `${base}/${product}`);
    const url = new URL(base === DEFAULT_URL ? uri : uri.replace(/^https:\/\/(\w+)\.twilio\.com/, rebase));
    for (const [name, value] of encode(params)) url.searchParams.append(name, value);
    const headers = { authorization: basicAuth(username, password), accept: "application/json" };
    const response = await context.fetch(url, {
      method: method.toUpperCase(),
      headers,
      body: data ? encode(data) : undefined,
    });
    const body = (await response.json().catch(() => undefined)) as
      | { code?: number; message?: string }
      | undefined;
    if (response.ok && body) return { statusCode: response.status, body, headers: {} };
    const reason = body?.code ? `error ${body.code}: ${body.message}` : `HTTP ${response.status}.`;
    const failure = response.ok ? "uncertain" : failureOfStatus(response.status);
    throw new ProviderError(
      `Twilio answered ${reason}`,
      failure,
      retryAfterIn(response),
      response.ok ? undefined : errorClassOf(response.status, body?.code),
    );
  };
  return { request } as unknown as RequestClient;
}

export async function twilioClient(
  context: ProviderContext,
  config: Record<string, unknown> = {},
): Promise<Twilio> {
  const sid = String(config.account_sid ?? requireSecret(context, "TWILIO_ACCOUNT_SID"));
  const token = String(config.auth_token ?? requireSecret(context, "TWILIO_AUTH_TOKEN"));
  if (!sid.startsWith("AC"))
    throw new ProviderError(
      "TWILIO_ACCOUNT_SID must be the Account SID, which starts with AC.",
      "refused",
      undefined,
      "credentials",
    );
  const { default: twilio } = await importTwilio();
  return twilio(sid, token, { httpClient: httpClient(context) });
}
