import { Hono } from "hono";
import { z } from "zod";
import type { Services } from "../../core/services.js";
import { jsonBody } from "./request.js";
import type { SecretView } from "./types.js";

/** Secrets can be written and listed. No route returns a value. */
export function secretRoutes({ secrets, catalog }: Services): Hono {
  return new Hono()
    .get("/", (c) => c.json(secrets.list() satisfies SecretView[]))
    .put("/:name", async (c) => {
      const { value } = await jsonBody(c, z.object({ value: z.string() }));
      await secrets.put(c.req.param("name"), value);
      await catalog.changed();
      return c.body(null, 204);
    })
    .delete("/:name", async (c) => {
      await secrets.delete(c.req.param("name"));
      await catalog.changed();
      return c.body(null, 204);
    });
}
