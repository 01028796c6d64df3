// Who may call the simulated Linear. Unless a rule names another source, it is from
// linear.app/developers/oauth-2-0-authentication. The names of the errors are those of RFC 6749, section 5.2.

import { randomBytes } from "node:crypto";

const MINUTE_MS = 60_000;
const ACCESS_TOKEN_MS = 24 * 60 * MINUTE_MS;
const CLIENT_TOKEN_MS = 30 * ACCESS_TOKEN_MS;
/** For this long a spent refresh token gives the same answer again, in case the first was lost. */
const REPLAY_MS = 30 * MINUTE_MS;

export const PERSONAL_KEY = "lin_api_simulatedLinearKey";

interface Tokens {
  access_token: string;
  token_type: "Bearer";
  expires_in: number;
  refresh_token?: string;
}

function refusal(error: string, description: string, status = 400): Response {
  return Response.json({ error, error_description: description }, { status });
}

export class SimulatedApp {
  readonly clientId = "simulated-linear-client";
  clientSecret = "simulated-linear-client-secret";
  /** The `grant_type` of each request to the token endpoint. */
  readonly requests: string[] = [];
  /** Awaited after a request has had its effect. A response that it gives takes the place of the real one. */
  beforeAnswering?: () => Promise<Response | undefined>;
  private readonly accessTokens = new Map<string, { expiresAt: number; scope?: string }>();
  private readonly refreshTokens = new Map<string, { spentAt: number; gave: Tokens } | undefined>();

  constructor(private readonly now: () => number) {}

  /** What an admin's consent ends in. */
  authorize(): Required<Tokens> {
    const refreshToken = `lin_refresh_${randomBytes(32).toString("hex")}`;
    this.refreshTokens.set(refreshToken, undefined);
    return { ...this.issue(ACCESS_TOKEN_MS), refresh_token: refreshToken };
  }

  /** An admin removes the app from the workspace. */
  revoke(): void {
    this.accessTokens.clear();
    this.refreshTokens.clear();
  }

  /** A personal key goes bare, and an OAuth token as a Bearer (`parseClientOptions` in @linear/sdk). */
  callerOf(authorization: string | null): "person" | "app" | undefined {
    if (authorization === PERSONAL_KEY) return "person";
    const token = this.accessTokens.get(/^Bearer (.+)$/.exec(authorization ?? "")?.[1] ?? "");
    return token && token.expiresAt > this.now() ? "app" : undefined;
  }

  async handle(request: Request): Promise<Response> {
    if (!request.headers.get("content-type")?.startsWith("application/x-www-form-urlencoded"))
      return refusal("invalid_request", "content must be application/x-www-form-urlencoded");
    const response = this.answer(new URLSearchParams(await request.text()));
    return (await this.beforeAnswering?.()) ?? response;
  }

  private answer(form: URLSearchParams): Response {
    const type = form.get("grant_type") ?? "";
    this.requests.push(type);
    if (form.get("client_id") !== this.clientId || form.get("client_secret") !== this.clientSecret)
      return refusal("invalid_client", "client is invalid", 401);
    if (type === "refresh_token") return this.refresh(form.get("refresh_token") ?? "");
    if (type !== "client_credentials") return refusal("unsupported_grant_type", "grant_type is invalid");
    const scope = form.get("scope");
    if (!scope) return refusal("invalid_scope", "scope is required");
    // A request for other scopes ends the app's earlier tokens of this kind.
    for (const [token, held] of this.accessTokens)
      if (held.scope && held.scope !== scope) this.accessTokens.delete(token);
    return Response.json(this.issue(CLIENT_TOKEN_MS, scope));
  }

  private refresh(token: string): Response {
    const spent = this.refreshTokens.get(token);
    if (!this.refreshTokens.has(token) || (spent && this.now() - spent.spentAt > REPLAY_MS))
      return refusal("invalid_grant", "refresh token is invalid");
    if (spent) return Response.json(spent.gave);
    const gave = this.authorize();
    this.refreshTokens.set(token, { spentAt: this.now(), gave });
    return Response.json(gave);
  }

  private issue(lifeMs: number, scope?: string): Tokens {
    const token = `lin_oauth_${randomBytes(32).toString("hex")}`;
    this.accessTokens.set(token, { expiresAt: this.now() + lifeMs, scope });
    return { access_token: token, token_type: "Bearer", expires_in: lifeMs / 1000 - 1 };
  }
}
