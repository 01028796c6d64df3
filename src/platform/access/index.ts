import { InputError, safeEqual } from "../../plugin/index.js";
import type { RateLimitConfig } from "../config/monitoring-schema.js";
import { valueAt } from "../net/parse-json.js";
import type { Services } from "../node/index.js";
import { perNode } from "../node/per-node.js";
import { findKey, KEY_PREFIX } from "./api-keys.js";

export interface Caller {
  /** `operator`, `anonymous`, `key:<name>`, `jwt:<subject>` or a DID. It is the sender of the caller's events. */
  id: string;
  roles: string[];
  isAdmin: boolean;
  /** Unset, it may call every agent that is not private. */
  agents?: string[];
  rateLimit?: RateLimitConfig;
}

export const OPERATOR: Caller = { id: "operator", roles: [], isAdmin: true };
export const ANONYMOUS: Caller = { id: "anonymous", roles: [], isAdmin: false };

const jwksOf = perNode(async ({ settings }) =>
  (await import("jose")).createRemoteJWKSet(new URL(settings.auth?.jwksUrl ?? "")),
);

async function fromJwt(services: Services, token: string): Promise<Caller | undefined> {
  const { auth } = services.settings;
  if (!auth) return undefined;
  const { jwtVerify, errors } = await import("jose");
  const { issuer, audience, rolesClaim, adminRoles } = auth;
  try {
    const { payload } = await jwtVerify(token, await jwksOf(services), {
      issuer,
      audience,
      requiredClaims: ["exp", "sub"],
    });
    const roles = [payload[rolesClaim] ?? valueAt(payload, rolesClaim) ?? []].flat().map(String);
    return { id: `jwt:${payload.sub}`, roles, isAdmin: roles.some((role) => adminRoles.includes(role)) };
  } catch (error) {
    // Keys that cannot be fetched say nothing of the token.
    const isTokens = error instanceof errors.JOSEError && !/JWKS_(TIMEOUT|INVALID)|GENERIC/.test(error.code);
    throw isTokens ? new InputError(`The token is not valid: ${error.message}.`, 401) : error;
  }
}

async function fromKey(services: Services, token: string): Promise<Caller | undefined> {
  const key = await findKey(services.orm, token);
  if (!key) return undefined;
  const { name, roles, agents, rateLimit } = key;
  return {
    id: `key:${name}`,
    roles,
    isAdmin: roles.includes("admin"),
    agents: agents ?? undefined,
    rateLimit: rateLimit ?? undefined,
  };
}

/** A credential that is wrong is refused, and never counts as none. Coming from loopback proves nothing. */
export async function identify(services: Services, token: string | undefined): Promise<Caller> {
  if (token === undefined) return ANONYMOUS;
  if (safeEqual(token, services.settings.token)) return OPERATOR;
  const caller = await (token.startsWith(KEY_PREFIX) ? fromKey : fromJwt)(services, token);
  if (!caller)
    throw new InputError(
      "These credentials are not known here, or were revoked. Send the admin token or an API key as a Bearer token.",
      401,
    );
  return caller;
}

export function credentialIn(headers: Headers, keyHeaders: string[] = []): string | undefined {
  const bearer = headers.get("authorization")?.replace(/^Bearer +/i, "");
  return (
    bearer ?? ["x-api-key", ...keyHeaders].map((name) => headers.get(name)).find((value) => value !== null)
  );
}
