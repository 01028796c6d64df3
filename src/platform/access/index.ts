// Says who may do what. This file identifies callers, and the others keep API keys, short-lived tickets such as
// sessions, and signed links. A loopback address earns no trust, since requests through a tunnel come from there too.

import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type { JWTVerifyGetKey } from "jose";
import type { Grant } from "../../api-types/access.js";
import { InputError, lazyImport, safeEqual } from "../../plugin/index.js";
import type { RateLimitConfig } from "../config/monitoring-schema.js";
import type { Settings } from "../config/settings.js";
import type { Network } from "../net/network.js";
import { valueAt } from "../net/parse-json.js";
import { findKey, isKeyLive, KEY_PREFIX } from "./api-keys.js";

const importJose = lazyImport(() => import("jose"));

export interface Caller {
  /** `operator`, `anonymous`, `key:<name>`, `jwt:<subject>` or a DID. It is the sender of the caller's events. */
  id: string;
  roles: string[];
  isAdmin: boolean;
  /** Its access to the admin API, short of an admin's. */
  grants?: Grant[];
  /** Unset, it may call every agent that is not private. */
  agents?: string[];
  rateLimit?: RateLimitConfig;
  /** The API key that it showed. A later key may have the same name, and so the same `id`. */
  keyId?: string;
  /** The JWT that it showed. `expiresAt` is in milliseconds. */
  jwt?: { issuer: string; expiresAt: number };
}

export const OPERATOR: Caller = { id: "operator", roles: [], isAdmin: true };
export const ANONYMOUS: Caller = { id: "anonymous", roles: [], isAdmin: false };

/** An issuer's clock may be this far ahead of ours, so that a token is not yet valid when it is first shown. */
const EARLY_SECONDS = 60;

/** OAuth writes its scopes as one text with spaces. In any other claim a space is part of a role's name. */
function rolesIn(claim: string, value: unknown): string[] {
  const isScopeList = typeof value === "string" && /(^|[./:])(scopes?|scp)$/.test(claim);
  // The whole text counts too, since a config may name it.
  return isScopeList
    ? [...new Set([...value.split(" "), value])].filter(Boolean)
    : [value ?? []].flat().map(String);
}

/** A role opens the admin API only where the server's config says so, whatever it is called. */
function rightsOf(
  { adminRoles, access }: NonNullable<Settings["auth"]>,
  roles: string[],
): Pick<Caller, "isAdmin" | "grants"> {
  const grants = Object.entries(access)
    .filter(([role]) => roles.includes(role))
    .map(([, given]) =>
      typeof given === "string"
        ? { access: given, agents: null }
        : { ...given, agents: given.agents ?? null },
    );
  return { isAdmin: roles.some((role) => adminRoles.includes(role)), grants };
}

/** Tells who is calling from their credential: the admin token, an API key or a JWT. */
export class Callers {
  private signingKeys?: JWTVerifyGetKey;

  constructor(
    private readonly orm: PostgresJsDatabase,
    private readonly settings: Pick<Settings, "token" | "auth">,
    private readonly network: Network,
    private readonly timeOfDay: () => number,
  ) {}

  /** A wrong credential is refused, and is never treated as a missing one. */
  async identify(token: string | undefined): Promise<Caller> {
    if (token === undefined) return ANONYMOUS;
    if (safeEqual(token, this.settings.token)) return OPERATOR;
    const caller = await (token.startsWith(KEY_PREFIX) ? this.fromKey(token) : this.fromJwt(token));
    if (!caller)
      throw new InputError(
        "These credentials are not known here, or were revoked. Send the admin token or an API key as a Bearer token.",
        401,
      );
    return caller;
  }

  /**
   * The caller as it stands now, or undefined if its credential has been revoked or has expired. Whatever outlasts the
   * request that made it, such as a cookie or a stream, asks this before each use.
   */
  async current(caller: Caller): Promise<Caller | undefined> {
    const { keyId, jwt, roles } = caller;
    const { auth } = this.settings;
    if (keyId) return (await isKeyLive(this.orm, keyId)) ? caller : undefined;
    if (!jwt) return caller;
    if (jwt.issuer !== auth?.issuer || jwt.expiresAt <= this.timeOfDay()) return undefined;
    return { ...caller, ...rightsOf(auth, roles) };
  }

  /** Passes a stream on, and ends it with a 401 once the caller's credential has ended. */
  async *whileValid<T>(caller: Caller, items: AsyncIterable<T>): AsyncGenerator<T> {
    for await (const item of items) {
      if (!(await this.current(caller)))
        throw new InputError("These credentials have expired or were revoked. Ask again with new ones.", 401);
      yield item;
    }
  }

  private async fromKey(token: string): Promise<Caller | undefined> {
    const key = await findKey(this.orm, token);
    if (!key) return undefined;
    const { id: keyId, name, access, roles, agents, rateLimit } = key;
    return {
      id: `key:${name}`,
      keyId,
      roles,
      isAdmin: roles.includes("admin"),
      grants: access ? [{ access, agents }] : undefined,
      agents: agents ?? undefined,
      rateLimit: rateLimit ?? undefined,
    };
  }

  private async fromJwt(token: string): Promise<Caller | undefined> {
    const { auth } = this.settings;
    if (!auth) return undefined;
    const { createRemoteJWKSet, customFetch, jwtVerify, errors } = await importJose();
    const { jwksUrl, issuer, audience, rolesClaim } = auth;
    this.signingKeys ??= createRemoteJWKSet(new URL(jwksUrl), { [customFetch]: this.network.fetch });
    try {
      const { payload } = await jwtVerify(token, this.signingKeys, {
        issuer,
        audience,
        requiredClaims: ["exp", "sub"],
        currentDate: new Date(this.timeOfDay()),
        clockTolerance: EARLY_SECONDS,
      });
      // The tolerance is for a token's start. Its end is exact, as it is for a stream that is already open.
      const expiresAt = Number(payload.exp) * 1000;
      if (expiresAt <= this.timeOfDay())
        throw new errors.JWTExpired('"exp" claim timestamp check failed', payload);
      const roles = rolesIn(rolesClaim, payload[rolesClaim] ?? valueAt(payload, rolesClaim));
      return { id: `jwt:${payload.sub}`, roles, ...rightsOf(auth, roles), jwt: { issuer, expiresAt } };
    } catch (error) {
      // If the issuer's keys could not be fetched, the token may well be good, so that is not a 401.
      const isTokens =
        error instanceof errors.JOSEError && !/JWKS_(TIMEOUT|INVALID)|GENERIC/.test(error.code);
      throw isTokens ? new InputError(`The token is not valid: ${error.message}.`, 401) : error;
    }
  }
}

export function credentialIn(headers: Headers, keyHeaders: string[] = []): string | undefined {
  const bearer = headers.get("authorization")?.replace(/^Bearer +/i, "");
  return (
    bearer ?? ["x-api-key", ...keyHeaders].map((name) => headers.get(name)).find((value) => value !== null)
  );
}
