import { z } from "zod";
import type { Identity } from "../../api-types/access.js";
import { AUDIT_ACTIONS } from "../../api-types/audit.js";
import type { KeyView } from "../../api-types/index.js";
import { type ApiKey, createKey, listKeys, revokeKey } from "../../platform/access/api-keys.js";
import { describeGrant } from "../../platform/access/levels.js";
import type { Catalog } from "../../platform/catalog/index.js";
import { rateLimitSchema } from "../../platform/config/monitoring-schema.js";
import { accessLevel } from "../../platform/config/server-config.js";
import type { Uses } from "../../platform/node/index.js";
import { visibilityOf } from "../../protocols/access.js";
import { listAudit } from "../admin/index.js";
import { signInPath } from "../auth.js";
import { listQuery, type Route, route } from "./route.js";

type Needs = Uses<"adminSql" | "orm" | "settings" | "secrets" | "scrubber" | "catalog">;

const newKey = z
  .object({
    name: z.string().regex(/^[\w:.@-]{1,100}$/, "use up to 100 letters, digits and - _ . : @"),
    agents: z.array(z.string().min(1)).min(1).optional(),
    access: accessLevel.optional(),
    roles: z.array(z.string().min(1)).default([]),
    rateLimit: rateLimitSchema.optional(),
  })
  .refine(
    ({ agents, roles }) => !(agents && roles.includes("admin")),
    "an admin key cannot be limited to some agents",
  )
  .refine(
    ({ access, roles }) => !(access && roles.includes("admin")),
    "an admin may do everything, so give either the role admin or an access, and not both",
  );

const KINDS = new Set(AUDIT_ACTIONS.map((action) => action.replace(/\..*/, "")));
const auditQuery = listQuery([])
  .omit({ status: true })
  .extend({ actor: z.string().optional(), action: z.enum([...KINDS, ...AUDIT_ACTIONS]).optional() });

const LIMIT_UNITS = { count: "", token: " tokens", cost: " USD" };

function keyView({ id, name, agents, access, roles, rateLimit, createdAt, revokedAt }: ApiKey): KeyView {
  const limits =
    rateLimit?.limits.map(({ limit, type, window }) => `${limit}${LIMIT_UNITS[type]}/${window}`) ?? [];
  return {
    id,
    status: revokedAt ? "revoked" : "active",
    name,
    agents,
    access,
    roles,
    limits,
    createdAt: createdAt.toISOString(),
  };
}

function describeKey({ agents, access, roles }: Pick<ApiKey, "agents" | "access" | "roles">): string {
  const rights = access ? describeGrant({ access, agents }) : `calls ${agents?.join(", ") ?? "every agent"}`;
  return roles.length > 0 ? `${rights}, as ${roles.join(", ")}` : rights;
}

/** What a new key will not be able to do, although its maker may well expect it to. */
function keyWarnings(catalog: Catalog, { agents, access, rateLimit }: ApiKey): string[] {
  const idleLimit =
    access && rateLimit ? ["A key with an access calls no agent, so its rate limit has no effect."] : [];
  const ofAgents = (agents ?? []).flatMap((name) => {
    const agent = catalog.agents.find((each) => each.name === name);
    // A deployer's key is often made before the first deploy.
    if (access)
      return agent || access === "deployer"
        ? []
        : `No agent named "${name}" is deployed. Check its spelling.`;
    if (!agent)
      return `No agent named "${name}" is deployed. This key gets 404 until one is, with a "visibility" that is not "private".`;
    if (!agent.current || visibilityOf(agent.current.config) !== "private") return [];
    return `${name} is private, so this key gets 404 from it. Set its "visibility" to "internal", and deploy it.`;
  });
  return [...idleLimit, ...ofAgents];
}

/** Secrets, API keys, sign-in links and the audit log. No route returns a stored value. */
export function accessRoutes(services: Needs): Route[] {
  const { secrets, catalog, adminSql, orm } = services;
  return [
    route(
      "GET /me",
      { summary: "Say whose credentials these are, and what they allow", access: "viewer", about: "none" },
      ({ caller: { id, isAdmin, grants = [] } }): Identity => ({ name: id, isAdmin, grants }),
    ),
    route(
      "GET /audit",
      { summary: "List who changed what", access: "viewer", about: "several", query: auditQuery },
      ({ query, reach, caller: { isAdmin } }) => listAudit(services, query, { reach, isAdmin }),
    ),
    route("GET /secrets", { summary: "List the names of the secrets" }, () => secrets.list()),
    route(
      "PUT /secrets/:name",
      {
        summary: "Store a secret",
        action: "secret.put",
        body: z.object({ value: z.string(), plain: z.boolean().optional() }),
      },
      async ({ params, body, actor }) => {
        await actor.commit(adminSql, (sql) =>
          secrets.put(sql, params.name, body.value, { isPlain: body.plain }),
        );
        await catalog.changed();
      },
    ),
    route(
      "DELETE /secrets/:name",
      { summary: "Delete a secret", action: "secret.delete" },
      async ({ params, actor }) => {
        await actor.commit(adminSql, (sql) => secrets.delete(sql, params.name));
        await catalog.changed();
      },
    ),
    route("GET /keys", { summary: "List the API keys" }, async () => (await listKeys(orm)).map(keyView)),
    route(
      "POST /keys",
      { summary: "Make an API key, which is shown this once", action: "key.create", body: newKey },
      async ({ body: { agents = null, access = null, rateLimit = null, ...rest }, actor }) => {
        const given = { ...rest, agents, access, rateLimit };
        const change = { target: given.name, detail: describeKey(given) };
        const created = await actor.commit(adminSql, (sql) => createKey(sql, given), change);
        return { ...keyView(created), key: created.key, warnings: keyWarnings(catalog, created) };
      },
    ),
    route(
      "DELETE /keys/:name",
      { summary: "Revoke an API key, by its name or id", action: "key.revoke" },
      ({ params, actor }) =>
        adminSql.begin(async (tx) => {
          for (const target of await revokeKey(tx, params.name)) await actor.record(tx, { target });
        }),
    ),
    route(
      "POST /sign-in-links",
      {
        summary: "Make a link that signs a browser in once",
        access: "viewer",
        about: "none",
        action: "dashboard.link",
      },
      async ({ caller, actor }) => ({
        path: await actor.commit(adminSql, (sql) => signInPath({ ...services, adminSql: sql }, caller), {
          target: "a sign-in link",
        }),
      }),
    ),
  ];
}
