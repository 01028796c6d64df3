import { readFile } from "node:fs/promises";
import { type Context, Hono } from "hono";
import { getMimeType } from "hono/utils/mime";
import { packagePath } from "../plugin/package-files.js";

const HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "same-origin",
};

async function serveFile(
  c: Context,
  path: string,
  cacheControl: string,
  adapt = (bytes: Buffer): Buffer | string => bytes,
): Promise<Response> {
  const bytes = await readFile(packagePath(`dist/dashboard/${path}`)).catch(() => undefined);
  if (!bytes) return c.notFound();
  return new Response(adapt(bytes), {
    headers: { ...HEADERS, "content-type": getMimeType(path) ?? "text/plain", "cache-control": cacheControl },
  });
}

/**
 * Serves the built dashboard, which holds no data and so needs no credentials. An asset's name contains its hash, so it
 * can be cached for ever.
 */
export function dashboardRoutes(root = "."): Hono {
  // The page is built with relative links, which would lead astray from /gateway, where they work from /gateway/.
  const rooted = (page: Buffer): string => page.toString().replaceAll('"./assets/', `"${root}/assets/`);
  return new Hono()
    .get("/", (c) => serveFile(c, "index.html", "no-cache", rooted))
    .get("/assets/:file{[\\w-]+\\.\\w+}", (c) =>
      serveFile(c, `assets/${c.req.param("file")}`, "public, max-age=31536000, immutable"),
    );
}
