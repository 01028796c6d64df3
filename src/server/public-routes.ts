import { Hono } from "hono";
import { receiveReport } from "../pipeline/ingress/delivery-reports.js";
import { endpointAtPath } from "../pipeline/ingress/endpoint.js";
import { receive } from "../pipeline/ingress/index.js";
import { readBlob } from "../platform/db/blobs.js";
import type { NeedsOf, Uses } from "../platform/node/index.js";

type Needs = Uses<"sql" | "lanes" | "links"> & NeedsOf<typeof receive> & NeedsOf<typeof receiveReport>;

/** What providers call. Each route is protected by a signature or by a URL that cannot be guessed. */
export function publicRoutes(services: Needs): Hono {
  return new Hono()
    .all("/webhook/:id", (c) => receive(services, c.req.param("id"), c.req.raw))
    .all("/webhooks/*", (c) => receive(services, endpointAtPath(services.catalog, c.req.path), c.req.raw))
    .post("/reports/:token", async (c) => {
      await receiveReport(services, c.req.param("token"), c.req.raw);
      return c.body(null, 204);
    })
    .get("/files/:token/:name", async (c) => {
      const [hash = "", mediaType = ""] = services.links.open("file", c.req.param("token"));
      // A model wrote this file, and it must not run as a page of this origin.
      const headers = {
        "content-type": mediaType,
        "content-security-policy": "sandbox; default-src 'none'",
        "x-content-type-options": "nosniff",
      };
      return new Response(Buffer.from(await readBlob(services.sql, hash)), { headers });
    });
}
