import { z } from "zod";
import { dismissIncident, requireIncident } from "../../pipeline/incidents/index.js";
import { INCIDENT_STATUSES } from "../../pipeline/records/incidents.js";
import type { Caller } from "../../platform/access/index.js";
import { hasAccess, reachOf } from "../../platform/access/levels.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { getIncident, listIncidents, previewRecovery, recoverIncident } from "../admin/index.js";
import { lacks } from "./gate.js";
import { listQuery, type Route, route } from "./route.js";

const incidentQuery = listQuery([]).extend({
  status: z.enum([...INCIDENT_STATUSES, "all"]).optional(),
  secret: z.string().optional(),
});

async function mayRetry({ adminSql }: Uses<"adminSql">, caller: Caller, id: string): Promise<boolean> {
  const { agents } = await requireIncident(adminSql, id, reachOf(caller, "viewer"));
  return agents.some((agent) => hasAccess(caller, "support", agent));
}

/** Failed and stuck work, by cause. One incident can span agents, and each caller has only their agents' part of it. */
export function incidentRoutes(services: NeedsOf<typeof recoverIncident>): Route[] {
  return [
    route(
      "GET /incidents",
      {
        summary: "List incidents, by default the open ones",
        access: "viewer",
        about: "several",
        query: incidentQuery,
      },
      ({ query, reach }) => listIncidents(services, query, reach),
    ),
    route(
      "GET /incidents/:id",
      { summary: "Show an incident", access: "viewer", about: "several" },
      ({ params, reach }) => getIncident(services, params.id, reach),
    ),
    route(
      "GET /incidents/:id/retry",
      { summary: "Say what a retry would send, and leave out", access: "viewer", about: "several" },
      async ({ params: { id }, caller, reach }) => {
        // Whoever may retry is shown just what that would send, even if they see more agents.
        const shown = (await mayRetry(services, caller, id)) ? reachOf(caller, "support") : reach;
        return previewRecovery(services, id, shown);
      },
    ),
    route(
      "POST /incidents/:id/retry",
      {
        summary: "Give each affected person their answer, once",
        access: "support",
        about: "several",
        action: "incident.retry",
      },
      async ({ params: { id }, caller, actor }) => {
        if (!(await mayRetry(services, caller, id))) throw lacks(caller, "support", "one of its agents");
        return recoverIncident(services, id, actor);
      },
    ),
    route(
      "POST /incidents/:id/dismiss",
      { summary: "Close an incident, and send nothing", action: "incident.dismiss" },
      async ({ params, actor }) => {
        await dismissIncident(services, params.id, actor);
        return getIncident(services, params.id, "all");
      },
    ),
  ];
}
