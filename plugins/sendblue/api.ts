import {
  errorClassOfStatus,
  type Failure,
  failureOfStatus,
  type ProviderContext,
  ProviderError,
  requireSecret,
  retryAfterIn,
} from "../../src/plugin/index.js";

export interface Answer {
  status?: string;
  error_code?: number | string | null;
  error_key?: string;
  error_message?: string | null;
  error_reason?: string | null;
  message?: string;
}

const FAILURE_BY_CODE: Record<string, Failure> = {
  4001: "unavailable",
  5003: "unavailable",
  5509: "unavailable",
  5000: "uncertain",
  10002: "uncertain",
};

/** A message in the account's list. */
export interface Listed {
  message_handle: string;
  is_outbound?: boolean;
  content?: string;
  date_sent?: string;
  date_updated?: string;
}

export function timeOf({ date_sent, date_updated }: Listed): Date | undefined {
  const time = Date.parse(date_sent || date_updated || "");
  return Number.isNaN(time) ? undefined : new Date(time);
}

export function hasFailed({ status = "", error_code }: Answer): boolean {
  return ["ERROR", "DECLINED"].includes(status) || Boolean(Number(error_code));
}

export function isOptOut({ error_code, error_key, error_message, error_reason }: Answer): boolean {
  return [error_code, error_key, error_message, error_reason].includes("OPTED_OUT");
}

function errorClassOf(status: number, answer: Answer = {}): string | undefined {
  const { error_code, error_key } = answer;
  if (isOptOut(answer)) return "opted_out";
  if (FAILURE_BY_CODE[String(error_code)] === "unavailable") return "rate_limited";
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
  /** The answer describes a message, so a failure in it is that message's and not this call's. */
  isAboutMessage?: boolean;
}

/** Plain requests: the SDK lacks reactions and read receipts, and repeats sends by itself. */
export async function callSendblue<T>(
  context: ProviderContext,
  path: string,
  { body, method = body ? "POST" : "GET", query, config = {}, isAboutMessage = false }: Call = {},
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
  // A failure can come with HTTP 200. The call's own has a `message`, where a text's has an `error_message`.
  if (response.ok && answer && (!hasFailed(answer) || (isAboutMessage && !answer.message)))
    return answer as T;

  const code =
    answer?.error_code ||
    answer?.error_key ||
    (response.ok ? (answer?.status === "DECLINED" ? "DECLINED" : "an error") : `HTTP ${response.status}`);
  const failure =
    FAILURE_BY_CODE[code] ?? (response.ok && !answer ? "uncertain" : failureOfStatus(response.status));
  const reason = `Sendblue answered ${code}. ${answer?.error_message ?? answer?.message ?? ""}`.trim();
  const asked = retryAfterIn(response);
  throw new ProviderError(reason, failure, asked, errorClassOf(response.status, answer));
}
