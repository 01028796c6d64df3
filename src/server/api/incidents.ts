import { z } from "zod";
import { dismissIncident } from "../../pipeline/incidents/index.js";
import { INCIDENT_STATUSES } from "../../pipeline/records/incidents.js";
import type { NeedsOf } from "../../platform/node/index.js";
import { getIncident, listIncidents, recoverIncident } from "../admin/index.js";
import { listQuery, type Route, route } from "./route.js";

const incidentQuery = listQuery([]).extend({
  status: z.enum([...INCIDENT_STATUSES, "all"]).optional(),
  secret: z.string().optional(),
});

/** Failed and stuck work, by cause. */
export function incidentRoutes(services: NeedsOf<typeof recoverIncident>): Route[] {
  return [
    route(
      "GET /incidents",
      { summary: "List incidents, by default the open ones", query: incidentQuery },
      ({ query }) => listIncidents(services, query),
    ),
    route("GET /incidents/:id", { summary: "Show an incident" }, ({ params }) =>
      getIncident(services, params.id),
    ),
    route(
      "GET /incidents/:id/retry",
      { summary: "Say what a retry would send, and leave out" },
      ({ params }) => recoverIncident(services, params.id, { isDryRun: true }),
    ),
    route(
      "POST /incidents/:id/retry",
      { summary: "Give each affected person their answer, once" },
      ({ params }) => recoverIncident(services, params.id, { isDryRun: false }),
    ),
    route(
      "POST /incidents/:id/dismiss",
      { summary: "Close an incident, and send nothing" },
      async ({ params }) => {
        await dismissIncident(services, params.id);
        return getIncident(services, params.id);
      },
    ),
  ];
}
