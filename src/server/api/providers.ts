import { Hono } from "hono";
import { z } from "zod";
import { pluginSecrets } from "../../core/needed-secrets.js";
import type { Services } from "../../core/services.js";
import { diagnose } from "../doctor.js";
import { connect } from "../setup.js";
import { jsonBody } from "./request.js";
import type { ProviderView } from "./types.js";

const strings = z.record(z.string(), z.string()).optional();
const connectRequest = z.object({
  connection: z
    .string()
    .regex(/^[A-Za-z][\w-]*$/)
    .optional(),
  secrets: strings,
  inputs: strings,
});

export function providerRoutes(services: Services): Hono {
  const views = (): ProviderView[] =>
    services.catalog.plugins.map((plugin) => ({
      name: plugin.name,
      canConnect: plugin.setup !== undefined,
      secrets: pluginSecrets(plugin).map(({ name, description }) => ({
        name,
        description,
        isSet: services.secrets.get(name) !== undefined,
      })),
      inputs: plugin.setup?.inputs ?? {},
    }));
  return new Hono()
    .get("/providers", (c) => c.json(views()))
    .post("/providers/:name/connect", async (c) =>
      c.json(await connect(services, c.req.param("name"), await jsonBody(c, connectRequest))),
    )
    .post("/doctor", async (c) => c.json(await diagnose(services)));
}
