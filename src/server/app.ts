import { Hono } from "hono";
import { cors } from "hono/cors";
import { asInputError, headersFor, RateLimited } from "../platform/node/faults.js";
import { tooManyRequests, UnsupportedBody } from "../plugin/index.js";
import { requireAccess } from "./api/gate.js";
import { adminRoutes } from "./api/index.js";
import { mount } from "./api/route.js";
import { authenticate, callerOf, sessionRoutes } from "./auth.js";
import { browserRoot } from "./browser-root.js";
import { dashboardRoutes } from "./dashboard-files.js";
import { publicRoutes } from "./public-routes.js";
import type { NodeServices } from "./wiring.js";

export function createApp(
  services: NodeServices,
  protocolRoutes: Hono,
  { health, metrics }: Record<"health" | "metrics", () => Promise<Response>>,
): Hono {
  const app = new Hono();
  const { allowedOrigins: origins, allowCredentials: credentials } = services.settings.cors ?? {};
  if (origins) app.use(cors({ origin: origins.includes("*") ? "*" : origins, credentials }));
  app.get("/health", health);
  for (const routes of [
    publicRoutes(services),
    protocolRoutes,
    sessionRoutes(services),
    dashboardRoutes(browserRoot(services)),
  ])
    app.route("/", routes);
  app.get("/metrics", authenticate(services), (c) => {
    requireAccess(callerOf(c), { access: "viewer", about: "all" });
    return metrics();
  });
  app.use("/api/*", authenticate(services));
  mount(app, services, adminRoutes(services));
  // Only those who have some access learn which paths there are.
  app.all("/api/*", (c) => {
    requireAccess(callerOf(c), { access: "viewer", about: "none" });
    return c.notFound();
  });

  // A host that leaves its path on a request gives no other sign that the gateway was told another.
  const { listens, basePath } = services.settings;
  const hint = listens ? "" : ` The gateway's basePath is "${basePath}", which must be where it is mounted.`;
  app.notFound((c) => c.json({ error: `There is nothing at this path.${hint}` }, 404));
  return app.onError((thrown, c) => {
    const error = asInputError(services, thrown);
    const body =
      error instanceof RateLimited ? JSON.parse(tooManyRequests(error.limit).body) : { error: error.message };
    return c.json(body, error instanceof UnsupportedBody ? 415 : error.status, headersFor(error));
  });
}
