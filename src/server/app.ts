import { Hono } from "hono";
import { withDeadline } from "../core/deadline.js";
import type { Services } from "../core/services.js";
import { InputError } from "../plugin/index.js";
import { agentRoutes } from "./api/agents.js";
import { fixtureRoutes } from "./api/fixtures.js";
import { historyRoutes } from "./api/history.js";
import { oversightRoutes } from "./api/oversight.js";
import { providerRoutes } from "./api/providers.js";
import { secretRoutes } from "./api/secrets.js";
import { requireAdmin } from "./auth.js";
import { publicRoutes } from "./public-routes.js";

const HEALTH_DEADLINE = { ms: 2000, reason: () => new Error("The database did not answer.") };

export function createApp(services: Services, metrics: () => Promise<Response>): Hono {
  const app = new Hono();

  app.get("/health", async (c) => {
    const isUp = await withDeadline(HEALTH_DEADLINE, () => services.sql`select 1`).then(
      () => true,
      () => false,
    );
    return isUp
      ? c.json({ status: "ok" })
      : c.json({ status: "unavailable", error: "The database cannot be reached." }, 503);
  });
  app.route("/", publicRoutes(services));

  app.get("/metrics", requireAdmin(services), metrics);
  app.use("/api/*", requireAdmin(services));
  app.route("/api/agents", agentRoutes(services));
  app.route("/api/secrets", secretRoutes(services));
  app.route("/api", historyRoutes(services));
  app.route("/api", fixtureRoutes(services));
  app.route("/api", oversightRoutes(services));
  app.route("/api", providerRoutes(services));

  app.notFound((c) => c.json({ error: "There is nothing at this path." }, 404));
  app.onError((error, c) => {
    if (error instanceof InputError)
      return c.json({ error: services.scrubber.scrub(error.message) }, error.status);
    // Almost always the database or a provider. 503 asks the sender to try again, so nothing is lost.
    services.activity.reportError(error);
    return c.json(
      { error: "The gateway cannot take this right now. Try again; its log has the cause." },
      503,
    );
  });
  return app;
}
