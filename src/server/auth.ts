import { randomBytes } from "node:crypto";
import { type Context, Hono, type MiddlewareHandler } from "hono";
import { deleteCookie, getCookie, setCookie } from "hono/cookie";
import { ANONYMOUS, type Caller, type Callers, credentialIn, OPERATOR } from "../platform/access/index.js";
import { hasAccess } from "../platform/access/levels.js";
import { Tickets } from "../platform/access/tickets.js";
import type { Settings } from "../platform/config/settings.js";
import { digest } from "../platform/db/ids.js";
import type { Uses } from "../platform/node/index.js";
import { InputError } from "../plugin/index.js";
import { browserRoot } from "./browser-root.js";

type Needs = Uses<"adminSql" | "settings" | "publicUrl" | "callers">;

const SESSION_MS = 7 * 86_400_000;
const LINK_MS = 15 * 60_000;

/** Browsers share cookies between the ports of a host, so each gateway on that host needs its own cookie name. */
function cookieName(settings: Settings): string {
  return `swarmlord_${digest("cookie", settings.secretKey).slice(0, 6)}`;
}

/**
 * A ticket holds the caller that it was made for, and ends with that caller's credential. The admin token is hashed into
 * each ticket's key, so changing the token ends them all. The secret key is hashed in too, so that the token cannot be
 * guessed from a stored hash.
 */
function ticketsFor(
  { adminSql, settings }: Uses<"adminSql" | "settings">,
  kind: "session" | "link",
): Tickets<Caller> {
  return new Tickets(adminSql, digest(kind, settings.token, settings.secretKey));
}

async function issue(
  services: Uses<"adminSql" | "settings">,
  kind: "session" | "link",
  caller: Caller,
  lifeMs: number,
): Promise<string> {
  const ticket = randomBytes(24).toString("base64url");
  await ticketsFor(services, kind).issue(ticket, caller, lifeMs);
  return ticket;
}

/** A path that signs a browser in as this caller, once. It follows the gateway's URL, and so has no base path. */
export async function signInPath(
  services: Uses<"adminSql" | "settings">,
  caller = OPERATOR,
): Promise<string> {
  return `/sign-in?ticket=${await issue(services, "link", caller, LINK_MS)}`;
}

/** The holder of a ticket, with the rights that it has now, if it still has any. */
async function stillAllowed(callers: Callers, holder: Caller | undefined): Promise<Caller | undefined> {
  const caller = holder && (await callers.current(holder));
  return caller && hasAccess(caller, "viewer") ? caller : undefined;
}

/** A request over HTTP/2, or one that a host has made itself, has no Host header. */
function hostOf(c: Context): string {
  return c.req.header("host") ?? new URL(c.req.url).host;
}

/**
 * Guards against CSRF. SameSite cookies are still sent from another port or subdomain, so Origin is checked as well.
 */
function requireOwnOrigin(publicUrl: string, c: Context): void {
  const origin = c.req.header("origin") ?? "";
  const isOwn =
    origin === new URL(publicUrl).origin || (URL.canParse(origin) && new URL(origin).host === hostOf(c));
  if (!isOwn)
    throw new InputError(
      "This request did not come from the dashboard. Behind a proxy, set SWARMLORD_PUBLIC_URL.",
      403,
    );
}

async function identify(services: Needs, c: Context): Promise<Caller> {
  const token = credentialIn(c.req.raw.headers);
  const session = getCookie(c, cookieName(services.settings));
  if (token !== undefined || !session) return services.callers.identify(token);
  const caller = await stillAllowed(services.callers, await ticketsFor(services, "session").find(session));
  if (!caller) return ANONYMOUS;
  if (!["GET", "HEAD"].includes(c.req.method)) requireOwnOrigin(services.publicUrl, c);
  return caller;
}

/**
 * Requires credentials even from a loopback address, since requests through a tunnel come from there too. What they
 * allow is decided for each route, in api/gate.ts.
 */
export function authenticate(services: Needs): MiddlewareHandler {
  return async (c, next) => {
    const caller = await identify(services, c);
    if (caller === ANONYMOUS)
      throw new InputError(
        "This needs the gateway's admin token, or a key with access. Send it as a Bearer token, or set SWARMLORD_TOKEN.",
        401,
      );
    c.set("caller", caller);
    c.header("cache-control", "no-store");
    await next();
  };
}

/** Who made a request that has passed `authenticate`. */
export function callerOf(c: Context): Caller {
  return c.get("caller");
}

export function sessionRoutes(services: Needs): Hono {
  const name = cookieName(services.settings);
  const root = browserRoot(services);
  // Given no path, a browser keeps the cookie for the folder in which it asked for it.
  const path = root === "" ? "/" : root;
  const dashboard = `${root ?? "."}/`;
  const begin = async (c: Context, caller: Caller): Promise<void> => {
    const secure =
      c.req.header("x-forwarded-proto") === "https" ||
      c.req.url.startsWith("https:") ||
      services.publicUrl.startsWith(`https://${hostOf(c)}`);
    setCookie(c, name, await issue(services, "session", caller, SESSION_MS), {
      path,
      httpOnly: true,
      sameSite: "Strict",
      secure,
      maxAge: SESSION_MS / 1000,
    });
  };
  return new Hono()
    .get("/sign-in", async (c) => {
      const holder = await ticketsFor(services, "link").redeem(c.req.query("ticket") ?? "");
      const caller = await stillAllowed(services.callers, holder);
      if (!caller) return c.redirect(`${dashboard}#/link-used`);
      await begin(c, caller);
      return c.redirect(dashboard);
    })
    .post("/session", async (c) => {
      const caller = await services.callers.identify(credentialIn(c.req.raw.headers));
      if (!hasAccess(caller, "viewer"))
        throw new InputError(
          "These credentials have no access to the dashboard. Ask an admin for a key made with --access.",
          401,
        );
      await begin(c, caller);
      return c.body(null, 204);
    })
    .delete("/session", async (c) => {
      requireOwnOrigin(services.publicUrl, c);
      await ticketsFor(services, "session").redeem(deleteCookie(c, name, { path }) ?? "");
      return c.body(null, 204);
    });
}
