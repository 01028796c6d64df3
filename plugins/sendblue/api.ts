import {
  errorClassOfStatus,
  type Failure,
  failureOfStatus,
  type ProviderContext,
  ProviderError,
  requireSecret,
  retryAfterIn,
} from "../../src/plugin/index.js";

interface Answer {
  status?: string;
  error_code?: number | string | null;
  error_key?: string;
  error_message?: string;
  message?: string;
}

const FAILURE_BY_CODE: Record<string, Failure> = {
  4001: "unavailable",
  5003: "unavailable",
  5000: "uncertain",
  10002: "uncertain",
};

function errorClassOf(
  status: number,
  { error_code, error_key, error_message }: Answer = {},
): string | undefined {
  if ([error_code, error_key, error_message].includes("OPTED_OUT")) return "opted_out";
  if (status > 400) return errorClassOfStatus(status);
  const code = error_code || error_key;
  return code ? `error_${code}` : undefined;
}

export function apiUrl(context: ProviderContext): string {
  return (context.setting("SENDBLUE_API_URL") ?? "https://api.sendblue.co").replace(/\/+$/, "");
}

interface Call {
  method?: "GET" | "POST" | "DELETE";
  body?: object;
  query?: Record<string, string>;
  /** An output's config, which may hold other credentials. */
  config?: Record<string, unknown>;
}

/** Plain requests: the SDK lacks reactions and read receipts, and repeats sends by itself. */
export async function callSendblue<T>(
  context: ProviderContext,
  path: string,
  { body, method = body ? "POST" : "GET", query, config = {} }: Call = {},
): Promise<T> {
  const response = await context.fetch(
    `${apiUrl(context)}/api/${path}${query ? `?${new URLSearchParams(query)}` : ""}`,
    {
      method,
      headers: {
        "content-type": "application/json",
        "sb-api-key-id": String(config.api_key ?? requireSecret(context, "SENDBLUE_API_KEY")),
        "sb-api-secret-key": String(config.api_secret ?? requireSecret(context, "SENDBLUE_API_SECRET")),
      },
      body: body && JSON.stringify(body),
    },
  );
  const answer = (await response.json().catch(() => undefined)) as Answer | undefined;
  // A failure can come with HTTP 200.
  if (response.ok && answer && answer.status !== "ERROR" && !Number(answer.error_code)) return answer as T;

  const code =
    answer?.error_code || answer?.error_key || (response.ok ? "an error" : `HTTP ${response.status}`);
  const failure =
    FAILURE_BY_CODE[code] ?? (response.ok && !answer ? "uncertain" : failureOfStatus(response.status));
  const reason = `Sendblue answered ${code}. ${answer?.error_message ?? answer?.message ?? ""}`.trim();
  const asked = retryAfterIn(response);
  throw new ProviderError(reason, failure, asked, errorClassOf(response.status, answer));
}
