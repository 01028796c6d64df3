import type { MiddlewareHandler } from "hono";
import type { Services } from "../core/services.js";
import { InputError, safeEqual } from "../plugin/index.js";

/** Coming from loopback proves nothing, since every tunnel does. */
export function requireAdmin({ settings }: Services): MiddlewareHandler {
  return async (c, next) => {
    const token = /^Bearer +(.+)$/i.exec(c.req.header("authorization") ?? "")?.[1];
    if (!safeEqual(token, settings.token)) {
      c.header("www-authenticate", "Bearer");
      throw new InputError(
        "This needs the gateway's admin token. Send it as a Bearer token, or set SWARMLORD_TOKEN.",
        401,
      );
    }
    await next();
  };
}
