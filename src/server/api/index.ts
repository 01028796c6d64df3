// The admin API, which the CLI, the dashboard and the SDK all call. A route here checks its input and calls one
// operation, in admin/ or in the pipeline. The OpenAPI document is made from these routes.

import { packageVersion } from "../../plugin/package-files.js";
import type { NodeServices } from "../wiring.js";
import { accessRoutes } from "./access.js";
import { agentRoutes } from "./agents.js";
import { configRoutes } from "./config.js";
import { eventRoutes } from "./events.js";
import { incidentRoutes } from "./incidents.js";
import { openApiDocument } from "./openapi.js";
import { oversightRoutes } from "./oversight.js";
import { providerRoutes } from "./providers.js";
import { type Route, route } from "./route.js";
import { runRoutes } from "./runs.js";
import { storeRoutes } from "./stores.js";

export function adminRoutes(services: NodeServices): Route[] {
  const routes = [
    ...agentRoutes(services),
    ...configRoutes(services),
    ...eventRoutes(services),
    ...runRoutes(services),
    ...incidentRoutes(services),
    ...oversightRoutes(services),
    ...providerRoutes(services),
    ...storeRoutes(services),
    ...accessRoutes(services),
  ];
  routes.push(
    route("GET /openapi.json", { summary: "This document", access: "viewer", about: "none" }, () =>
      openApiDocument(routes, services.publicUrl, packageVersion()),
    ),
  );
  return routes;
}
