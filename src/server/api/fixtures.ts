import { Hono } from "hono";
import { z } from "zod";
import type { Services } from "../../core/services.js";
import { readBlob } from "../../db/blobs.js";
import { rehearse } from "../../ingress/rehearse.js";
import { recordFixture } from "../record-fixture.js";
import { jsonBody } from "./request.js";
import type { Rehearsal } from "./types.js";

const rehearsal = z.object({
  headers: z.record(z.string(), z.string()).default({}),
  body: z.string(),
  live: z.boolean().default(false),
});

export function fixtureRoutes(services: Services): Hono {
  return new Hono()
    .get("/events/:id/fixture", async (c) => c.json(await recordFixture(services, c.req.param("id"))))
    .get("/agents/:name/revisions/:number{[0-9]{1,9}}/files", async (c) => {
      const { files } = await services.catalog.revision(c.req.param("name"), Number(c.req.param("number")));
      const encoded = Object.entries(files).map(async ([path, hash]) => [
        path,
        Buffer.from(await readBlob(services.sql, hash)).toString("base64"),
      ]);
      return c.json(Object.fromEntries(await Promise.all(encoded)));
    })
    .post("/agents/:name/rehearse", async (c) => {
      const { live, ...request } = await jsonBody(c, rehearsal);
      const outcome = await rehearse(services, c.req.param("name"), request, live);
      return c.json(("runId" in outcome ? { runId: outcome.runId } : outcome) satisfies Rehearsal);
    });
}
