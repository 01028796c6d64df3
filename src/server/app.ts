import { Hono } from "hono";
import { cors } from "hono/cors";
import { withDeadline } from "../platform/net/deadline.js";
import { asInputError, headersFor, RateLimited } from "../platform/node/faults.js";
import type { Uses } from "../platform/node/index.js";
import { tooManyRequests } from "../plugin/index.js";
import { adminRoutes } from "./api/index.js";
import { mount } from "./api/route.js";
import { requireAdmin, sessionRoutes } from "./auth.js";
import { dashboardRoutes } from "./dashboard-files.js";
import { publicRoutes } from "./public-routes.js";
import type { NodeServices } from "./wiring.js";

const HEALTH_DEADLINE = { ms: 2000, reason: () => new Error("The database did not answer.") };

/** Whether the database answers, and how a client is to authenticate. */
async function health({ sql, settings: { auth, studio } }: Uses<"sql" | "settings">): Promise<Response> {
  const isUp = await withDeadline(HEALTH_DEADLINE, () => sql`select 1`).then(
    () => true,
    () => false,
  );
  if (!isUp)
    return Response.json(
      { status: "unavailable", error: "The database cannot be reached." },
      { status: 503 },
    );
  return Response.json({
    status: "ok",
    studio_mode: studio.enabled,
    auth: auth && {
      enabled: true,
      type: "jwt",
      issuer: auth.issuer,
      audience: auth.audience,
      client_id: auth.clientId,
    },
    studio: studio.enabled ? { enabled: true, allowed_roles: studio.allowedRoles } : undefined,
  });
}

export function createApp(
  services: NodeServices,
  protocolRoutes: Hono,
  metrics: () => Promise<Response>,
): Hono {
  const app = new Hono();
  const { allowedOrigins: origins, allowCredentials: credentials } = services.settings.cors ?? {};
  if (origins) app.use(cors({ origin: origins.includes("*") ? "*" : origins, credentials }));
  app.get("/health", () => health(services));
  for (const routes of [publicRoutes(services), protocolRoutes, sessionRoutes(services), dashboardRoutes()])
    app.route("/", routes);
  app.get("/metrics", requireAdmin(services), metrics);
  app.use("/api/*", requireAdmin(services));
  mount(app, adminRoutes(services));

  app.notFound((c) => c.json({ error: "There is nothing at this path." }, 404));
  return app.onError((thrown, c) => {
    const error = asInputError(services, thrown);
    const body =
      error instanceof RateLimited ? JSON.parse(tooManyRequests(error.limit).body) : { error: error.message };
    return c.json(body, error.status, headersFor(error));
  });
}
