import { createPrivateKey } from "node:crypto";
import type { Octokit } from "@octokit/rest";
import { LRUCache } from "lru-cache";
import {
  errorClassOfStatus,
  failureOfStatus,
  joinKey,
  type ProviderContext,
  ProviderError,
  parseRetryAfter,
  requireSecret,
} from "../../src/plugin/index.js";

const DEFAULT_PAUSE_MS = 60_000;
/** Installation tokens last an hour. */
const installationTokens = new LRUCache<string, string>({ max: 1000, ttl: 50 * 60_000 });

function apiUrl(context: ProviderContext): string {
  return (context.setting("GITHUB_API_URL") ?? "https://api.github.com").replace(/\/+$/, "");
}

interface RequestFailure {
  message: string;
  cause?: unknown;
  response?: { status: number; headers: Record<string, string | undefined> };
}

function translate({ message, cause, response }: RequestFailure): unknown {
  if (!response) return cause;
  const { status, headers } = response;
  const reason = `GitHub answered HTTP ${status}: ${message}`;
  const isSpent = headers["x-ratelimit-remaining"] === "0";
  const isThrottled =
    status === 429 ||
    (status === 403 && (isSpent || "retry-after" in headers || /rate limit/i.test(message)));
  if (!isThrottled)
    return new ProviderError(reason, failureOfStatus(status), undefined, errorClassOfStatus(status));
  const untilReset = isSpent
    ? Math.max(1000, Number(headers["x-ratelimit-reset"]) * 1000 - Date.now())
    : undefined;
  return new ProviderError(
    reason,
    "unavailable",
    parseRetryAfter(headers["retry-after"]) ?? (untilReset || DEFAULT_PAUSE_MS),
    "rate_limited",
  );
}

async function clientWith(context: ProviderContext, token: string): Promise<Octokit> {
  const { Octokit } = await import("@octokit/rest");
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
    throw translate(error as RequestFailure) ?? error;
  });
  return client;
}

export function isApp(context: ProviderContext): boolean {
  return Boolean(context.secret("GITHUB_APP_ID") && context.secret("GITHUB_APP_PRIVATE_KEY"));
}

/** The App itself, which can manage its webhook and mint tokens, but not write in a repository. */
export async function appClient(context: ProviderContext): Promise<Octokit> {
  const { SignJWT } = await import("jose");
  const now = Math.floor(Date.now() / 1000);
  // Backdated, for a clock that is ahead of GitHub's.
  const claims = { iss: requireSecret(context, "GITHUB_APP_ID"), iat: now - 60, exp: now + 540 };
  let jwt: string;
  try {
    const key = createPrivateKey(requireSecret(context, "GITHUB_APP_PRIVATE_KEY").replaceAll("\\n", "\n"));
    jwt = await new SignJWT(claims).setProtectedHeader({ alg: "RS256", typ: "JWT" }).sign(key);
  } catch {
    throw new ProviderError(
      "GITHUB_APP_PRIVATE_KEY is not an RSA key. Store the whole .pem file.",
      "refused",
      undefined,
      "credentials",
    );
  }
  return clientWith(context, jwt);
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
