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

/** By Twilio's code. It gives them in a refusal or in a later report. */
export const KNOWN_ERRORS: Record<string, { meaning: string; errorClass?: string }> = {
  21610: { meaning: "the recipient has opted out", errorClass: "opted_out" },
  30003: { meaning: "the phone is unreachable" },
  30005: { meaning: "the number is unknown" },
  30006: { meaning: "it is a landline" },
  30007: { meaning: "the carrier filtered it" },
  30034: { meaning: "the sender is not registered for US messaging" },
  63016: {
    meaning:
      "WhatsApp's 24-hour window has closed. Until the contact writes again, only a template reaches them: give the output a content_sid",
    errorClass: "window_closed",
  },
};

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
  const known = KNOWN_ERRORS[String(code)]?.errorClass;
  if (known) return known;
  return status === 400 && code ? `error_${code}` : errorClassOfStatus(status);
}

/** The SDK's requests on our `fetch`, which has the deadline and never retries. */
function httpClient(context: ProviderContext): RequestClient {
  const request = async ({
    method,
    uri,
    username,
    password,
    params,
    data,
    headers: asked,
  }: SdkRequest): Promise<object> => {
    // Twilio has a host for each product. Under an overridden base, they are its folders.
    const base = apiUrl(context);
    const rebase = (_: string, product: string): string => (product === "api" ? base : `${base}/${product}`);
    const url = new URL(base === DEFAULT_URL ? uri : uri.replace(/^https:\/\/(\w+)\.twilio\.com/, rebase));
    for (const [name, value] of encode(params)) url.searchParams.append(name, value);
    const isJson = asked?.["Content-Type"] === "application/json";
    const headers = {
      authorization: basicAuth(username, password),
      accept: "application/json",
      ...(isJson && { "content-type": "application/json" }),
    };
    const response = await context.fetch(url, {
      method: method.toUpperCase(),
      headers,
      body: data ? (isJson ? JSON.stringify(data) : encode(data)) : undefined,
    });
    const body = (await response.json().catch(() => undefined)) as
      | { code?: number; message?: string }
      | undefined;
    if (response.ok && body) return { statusCode: response.status, body, headers: {} };
    const known = KNOWN_ERRORS[String(body?.code)];
    const words = known?.errorClass === "window_closed" ? `${known.meaning}.` : body?.message;
    const reason = body?.code ? `error ${body.code}: ${words}` : `HTTP ${response.status}.`;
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
