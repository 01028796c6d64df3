import { z } from "zod";
import type { KeyView } from "../../api-types/index.js";
import { type ApiKey, createKey, listKeys, revokeKey } from "../../platform/access/api-keys.js";
import { rateLimitSchema } from "../../platform/config/monitoring-schema.js";
import type { Uses } from "../../platform/node/index.js";
import { adminOf, signInPath } from "../auth.js";
import { type Route, route } from "./route.js";

type Needs = Uses<"adminSql" | "orm" | "settings" | "secrets" | "catalog">;

const newKey = z
  .object({
    name: z.string().regex(/^[\w:.@-]{1,100}$/, "use up to 100 letters, digits and - _ . : @"),
    agents: z.array(z.string().min(1)).min(1).optional(),
    roles: z.array(z.string().min(1)).default([]),
    rateLimit: rateLimitSchema.optional(),
  })
  .refine(
    ({ agents, roles }) => !(agents && roles.includes("admin")),
    "an admin key cannot be limited to some agents",
  );

const LIMIT_UNITS = { count: "", token: " tokens", cost: " USD" };

function keyView({ id, name, agents, roles, rateLimit, createdAt, revokedAt }: ApiKey): KeyView {
  const limits =
    rateLimit?.limits.map(({ limit, type, window }) => `${limit}${LIMIT_UNITS[type]}/${window}`) ?? [];
  return {
    id,
    status: revokedAt ? "revoked" : "active",
    name,
    agents,
    roles,
    limits,
    createdAt: createdAt.toISOString(),
  };
}

/** Secrets, API keys and sign-in links. No route returns a stored value. */
export function accessRoutes(services: Needs): Route[] {
  const { secrets, catalog, orm } = services;
  return [
    route("GET /secrets", { summary: "List the names of the secrets" }, () => secrets.list()),
    route(
      "PUT /secrets/:name",
      { summary: "Store a secret", body: z.object({ value: z.string(), plain: z.boolean().optional() }) },
      async ({ params, body }) => {
        await secrets.put(params.name, body.value, { isPlain: body.plain });
        await catalog.changed();
      },
    ),
    route("DELETE /secrets/:name", { summary: "Delete a secret" }, async ({ params }) => {
      await secrets.delete(params.name);
      await catalog.changed();
    }),
    route("GET /keys", { summary: "List the API keys" }, async () => (await listKeys(orm)).map(keyView)),
    route(
      "POST /keys",
      { summary: "Make an API key, which is shown this once", body: newKey },
      async ({ body: { agents = null, rateLimit = null, ...rest } }) => {
        const created = await createKey(orm, { ...rest, agents, rateLimit });
        return { ...keyView(created), key: created.key };
      },
    ),
    route("DELETE /keys/:name", { summary: "Revoke an API key, by its name or id" }, ({ params }) =>
      revokeKey(orm, params.name),
    ),
    route("POST /sign-in-links", { summary: "Make a link that signs a browser in once" }, async ({ c }) => ({
      path: await signInPath(services, adminOf(c)),
    })),
  ];
}
