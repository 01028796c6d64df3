import { createPrivateKey } from "node:crypto";
import type { Octokit } from "@octokit/rest";
import { LRUCache } from "lru-cache";
import {
  errorClassOfStatus,
  failureOfStatus,
  joinKey,
  lazyImport,
  type ProviderContext,
  ProviderError,
  parseRetryAfter,
  providerTime,
  requireSecret,
  timeOfDay,
} from "../../src/plugin/index.js";

const importOctokit = lazyImport(() => import("@octokit/rest"));
const importJose = lazyImport(() => import("jose"));

const DEFAULT_PAUSE_MS = 60_000;
/** An App's token is backdated by twice this, so a smaller difference is never why it was refused. */
const NOTABLE_SKEW_MS = 30_000;
/** Installation tokens last an hour. */
const installationTokens = new LRUCache<string, string>({ max: 1000, ttl: 50 * 60_000 });

export function apiUrl(context: ProviderContext): string {
  return (context.setting("GITHUB_API_URL") ?? "https://api.github.com").replace(/\/+$/, "");
}

interface RequestFailure {
  message: string;
  cause?: unknown;
  response?: { status: number; headers: Record<string, string | undefined> };
}

function translate({ message, cause, response }: RequestFailure, context: ProviderContext): unknown {
  if (!response) return cause;
  const { status, headers } = response;
  const reason = `GitHub answered HTTP ${status}: ${message}`;
  const isSpent = headers["x-ratelimit-remaining"] === "0";
  const isThrottled =
    status === 429 ||
    (status === 403 && (isSpent || "retry-after" in headers || /rate limit/i.test(message)));
  if (!isThrottled)
    return new ProviderError(reason, failureOfStatus(status), undefined, errorClassOfStatus(status));
  const now = providerTime(context, headers.date);
  const untilReset = isSpent ? Math.max(1000, Number(headers["x-ratelimit-reset"]) * 1000 - now) : undefined;
  return new ProviderError(
    reason,
    "unavailable",
    parseRetryAfter(headers["retry-after"], now) ?? (untilReset || DEFAULT_PAUSE_MS),
    "rate_limited",
  );
}

async function clientWith(context: ProviderContext, token: string): Promise<Octokit> {
  const { Octokit } = await importOctokit();
  const quiet = (): void => {};
  const client = new Octokit({
    baseUrl: apiUrl(context),
    userAgent: "swarmlord-gateway",
    log: { debug: quiet, info: quiet, warn: quiet, error: quiet },
    // A repository that was renamed answers with a redirect.
    request: {
      fetch: (url: string, init: RequestInit) => context.fetch(url, { ...init, redirect: "follow" }),
    },
  });
  client.hook.before("request", (request) => {
    request.headers.authorization = `Bearer ${token}`;
  });
  client.hook.error("request", (error) => {
    throw translate(error as RequestFailure, context) ?? error;
  });
  return client;
}

export function isApp(context: ProviderContext): boolean {
  return Boolean(context.secret("GITHUB_APP_ID") && context.secret("GITHUB_APP_PRIVATE_KEY"));
}

/** `now` is in milliseconds. GitHub refuses a token that is dated ahead of its clock, or ends over ten minutes ahead. */
async function appToken(context: ProviderContext, now: number): Promise<string> {
  const { SignJWT } = await importJose();
  const seconds = Math.floor(now / 1000);
  const claims = { iss: requireSecret(context, "GITHUB_APP_ID"), iat: seconds - 60, exp: seconds + 540 };
  try {
    const key = createPrivateKey(requireSecret(context, "GITHUB_APP_PRIVATE_KEY").replaceAll("\\n", "\n"));
    return await new SignJWT(claims).setProtectedHeader({ alg: "RS256", typ: "JWT" }).sign(key);
  } catch {
    throw new ProviderError(
      "GITHUB_APP_PRIVATE_KEY is not an RSA key. Store the whole .pem file.",
      "refused",
      undefined,
      "credentials",
    );
  }
}

/** The App itself, which can manage its webhook and mint tokens, but not write in a repository. */
export async function appClient(context: ProviderContext): Promise<Octokit> {
  // A refusal had no effect. If it shows that the clocks differ, the request goes again with a token dated by GitHub's.
  const fetch: ProviderContext["fetch"] = async (url, init) => {
    const response = await context.fetch(url, init);
    const githubsTime = providerTime(context, response.headers.get("date"));
    if (response.status !== 401 || Math.abs(githubsTime - timeOfDay(context)) < NOTABLE_SKEW_MS)
      return response;
    await response.arrayBuffer();
    const headers = new Headers(init?.headers);
    headers.set("authorization", `Bearer ${await appToken(context, githubsTime)}`);
    return context.fetch(url, { ...init, headers });
  };
  return clientWith({ ...context, fetch }, await appToken(context, timeOfDay(context)));
}

export function splitRepo(repo: string): { owner: string; repo: string } {
  const [, owner, name] = /^([\w-]+)\/(?!\.+$)([\w.-]+)$/.exec(repo) ?? [];
  if (!owner || !name)
    throw new ProviderError(`Write the repository as owner/name, not as "${repo}".`, "refused");
  return { owner, repo: name };
}

async function installationToken(
  context: ProviderContext,
  repo: string,
  installation: number | undefined,
): Promise<string> {
  // The private key is a part, so that a token is not used after the key that it came from was replaced.
  const app = ["GITHUB_APP_ID", "GITHUB_APP_PRIVATE_KEY"].map((name) => context.secret(name) ?? "");
  const key = joinKey(" ", apiUrl(context), ...app, installation ?? repo);
  const cached = installationTokens.get(key);
  if (cached) return cached;
  const { apps } = await appClient(context);
  const installation_id = installation ?? (await apps.getRepoInstallation(splitRepo(repo))).data.id;
  const { token } = (await apps.createInstallationAccessToken({ installation_id })).data;
  installationTokens.set(key, token);
  return token;
}

const logins = new LRUCache<string, string>({ max: 100, ttl: 60 * 60_000 });

/** The name that GitHub shows on what the gateway writes. Undefined for a token that may not ask, as one of Actions. */
export async function ownLogin(context: ProviderContext, ownToken?: unknown): Promise<string | undefined> {
  const asApp = typeof ownToken !== "string" && isApp(context);
  const credential = ownToken ?? context.secret(asApp ? "GITHUB_APP_ID" : "GITHUB_TOKEN");
  const key = joinKey(" ", apiUrl(context), String(credential));
  const ask = async (): Promise<string> => {
    if (asApp) return `${(await (await appClient(context)).apps.getAuthenticated()).data?.slug}[bot]`;
    const { users } = await repoClient(context, { repo: "" }, ownToken);
    return (await unlessRefused(users.getAuthenticated()))?.data.login ?? "";
  };
  if (!logins.has(key)) logins.set(key, await ask());
  return logins.get(key) || undefined;
}

/** Undefined if GitHub refuses the request. A fault that may pass is still thrown. */
export function unlessRefused<T>(request: Promise<T>): Promise<T | undefined> {
  return request.catch((error: unknown) => {
    if (error instanceof ProviderError && error.failure === "refused") return undefined;
    throw error;
  });
}

/** A client for one repository: with an output's own token, or else as the App, or else with GITHUB_TOKEN. */
export async function repoClient(
  context: ProviderContext,
  { repo, installation }: { repo: string; installation?: number },
  ownToken?: unknown,
): Promise<Octokit> {
  if (typeof ownToken === "string") return clientWith(context, ownToken);
  return clientWith(
    context,
    isApp(context)
      ? await installationToken(context, repo, installation)
      : requireSecret(context, "GITHUB_TOKEN"),
  );
}
