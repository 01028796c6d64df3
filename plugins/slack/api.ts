import type { WebAPICallError, WebClient } from "@slack/web-api";
import { LRUCache } from "lru-cache";
import {
  errorClassOfStatus,
  type Failure,
  failureOfStatus,
  lazyImport,
  type ProviderContext,
  ProviderError,
  requireSecret,
} from "../../src/plugin/index.js";

type Sdk = typeof import("@slack/web-api");
const importSdk = lazyImport(() => import("@slack/web-api"));

/** Slack may answer these after part of the work was done. */
const UNCERTAIN = ["fatal_error", "internal_error"];
const UNAVAILABLE = [
  "ratelimited",
  "rate_limited",
  "service_unavailable",
  "request_timeout",
  "team_added_to_org",
];

const BAD_TOKEN = ["invalid_auth", "not_authed", "token_revoked", "token_expired", "account_inactive"];

function errorClassOf(code: string, failure: Failure): string {
  if (BAD_TOKEN.includes(code)) return "credentials";
  if (/^rate_?limited$/.test(code)) return "rate_limited";
  return failure === "refused" ? code : "unavailable";
}

const FIXES: Record<string, string> = {
  not_in_channel: "Invite the bot to the channel.",
  channel_not_found: "Check the channel, and invite the bot if it is private.",
  invalid_auth: "Store a valid SLACK_BOT_TOKEN.",
  token_revoked: "Install the app again and store its new SLACK_BOT_TOKEN.",
  missing_scope: "Add the scope to the app and install it again.",
};

export class SlackApiError extends ProviderError {
  constructor(
    readonly code: string,
    needed?: unknown,
  ) {
    const failure: Failure = UNCERTAIN.includes(code)
      ? "uncertain"
      : UNAVAILABLE.includes(code)
        ? "unavailable"
        : "refused";
    super(
      `Slack answered ${code}${needed ? ` (${needed})` : ""}. ${FIXES[code] ?? ""}`.trim(),
      failure,
      undefined,
      errorClassOf(code, failure),
    );
  }
}

export function isSlackError(error: unknown, codes: string[]): boolean {
  return error instanceof SlackApiError && codes.includes(error.code);
}

export function apiUrl(context: ProviderContext): string {
  return (context.setting("SLACK_API_URL") ?? "https://slack.com/api").replace(/\/*$/, "/");
}

function translate(error: WebAPICallError, sdk: Sdk): unknown {
  switch (error.code) {
    case sdk.ErrorCode.PlatformError:
      return new SlackApiError(error.data.error, "needed" in error.data ? error.data.needed : undefined);
    case sdk.ErrorCode.RateLimitedError:
      return new ProviderError(
        `Slack is rate limiting for ${error.retryAfter} s.`,
        "unavailable",
        error.retryAfter * 1000,
        "rate_limited",
      );
    case sdk.ErrorCode.HTTPError:
      return new ProviderError(
        `Slack answered HTTP ${error.statusCode}.`,
        failureOfStatus(error.statusCode),
        undefined,
        errorClassOfStatus(error.statusCode),
      );
    case sdk.ErrorCode.RequestError:
      return error.original;
    default:
      return error;
  }
}

/** Whether a URL from an event is on one of Slack's own hosts, or on the API base that the operator set. */
export function isSlacks(url: URL, host: string, context: ProviderContext): boolean {
  return url.origin === `https://${host}` || url.origin === new URL(apiUrl(context)).origin;
}

export interface CallOptions {
  token?: unknown;
  timeoutMs?: number;
}

/** A client that one call at a time borrows. Making one binds 300 methods, which costs more than a call does. */
interface Borrowed {
  client: WebClient;
  context?: ProviderContext;
}

const IDLE_CLIENTS_KEPT = 64;
const idleClients = new LRUCache<string, Borrowed[]>({ max: 50, memoMethod: () => [] });

function newClient(
  { WebClient, LogLevel }: Sdk,
  token: string,
  slackApiUrl: string,
  timeout?: number,
): Borrowed {
  const borrowed: Borrowed = {
    client: new WebClient(token, {
      slackApiUrl,
      retryConfig: { retries: 0 },
      rejectRateLimitedCalls: true,
      timeout,
      logLevel: LogLevel.ERROR,
      async fetch(url, init) {
        const response = await (borrowed.context as ProviderContext).fetch(url, {
          ...init,
          redirect: "manual",
        });
        // Without the header, the SDK throws an error that does not say it was a 429.
        if (response.status === 429 && !response.headers.has("retry-after")) {
          await response.body?.cancel();
          throw new SlackApiError("ratelimited");
        }
        return response;
      },
    }),
  };
  return borrowed;
}

/** Calls Slack through its SDK, once: the SDK's own retries would post a message twice. */
export async function callSlack<T>(
  context: ProviderContext,
  call: (client: WebClient) => Promise<T>,
  options: CallOptions = {},
): Promise<T> {
  const sdk = await importSdk();
  const token = typeof options.token === "string" ? options.token : requireSecret(context, "SLACK_BOT_TOKEN");
  const url = apiUrl(context);
  const idle = idleClients.memo([token, url, options.timeoutMs].join(" "));
  const borrowed = idle.pop() ?? newClient(sdk, token, url, options.timeoutMs);
  borrowed.context = context;
  try {
    return await call(borrowed.client);
  } catch (error) {
    throw translate(error as WebAPICallError, sdk);
  } finally {
    borrowed.context = undefined;
    if (idle.length < IDLE_CLIENTS_KEPT) idle.push(borrowed);
  }
}

/** Follows a method's cursor to its end. A short page is not the end. */
export async function* pages<T extends { response_metadata?: { next_cursor?: string } }>(
  fetchPage: (cursor: string | undefined) => Promise<T>,
): AsyncGenerator<T> {
  let cursor: string | undefined;
  do {
    const page = await fetchPage(cursor);
    yield page;
    cursor = page.response_metadata?.next_cursor || undefined;
  } while (cursor);
}
