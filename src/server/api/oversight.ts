import type { Sql } from "postgres";
import { z } from "zod";
import type { ApprovalView } from "../../api-types/index.js";
import { muteAlert } from "../../pipeline/records/alerts.js";
import { APPROVAL_STATUSES, decideApproval } from "../../pipeline/records/approvals.js";
import { liftMute } from "../../pipeline/records/mutes.js";
import type { Actor } from "../../platform/access/audit.js";
import { transaction } from "../../platform/db/deadlocks.js";
import type { Uses } from "../../platform/node/index.js";
import { duration, InputError } from "../../plugin/index.js";
import {
  createOverview,
  getApproval,
  listAlerts,
  listApprovals,
  listOptOuts,
  listUsage,
} from "../admin/index.js";
import { listQuery, type Route, route } from "./route.js";

type Needs = Uses<"sql" | "adminSql" | "orm" | "scrubber" | "now" | "timeOfDay">;

const FOR_EVER = new Date("9999-01-01");

const byAgent = z.object({ agent: z.string().optional() });
const alertName = z.object({ agent: z.string(), key: z.string() });

/** Approvals, alerts, opt-outs and spending: what an operator keeps an eye on. */
export function oversightRoutes(services: Needs): Route[] {
  const overview = createOverview(services.adminSql, services.timeOfDay);
  const mute = (
    actor: Actor,
    { agent, key }: z.output<typeof alertName>,
    until: Date | null,
  ): Promise<void> => {
    const change = async (sql: Sql): Promise<void> => {
      if (!(await muteAlert(sql, agent, key, until)))
        throw new InputError(`${agent} has no alert "${key}". \`swarmlord alerts\` lists them.`, 404);
    };
    const isTimed = until && until !== FOR_EVER;
    return actor.commit(services.adminSql, change, {
      detail: isTimed ? `${key}, until ${until.toISOString()}` : key,
    });
  };

  const decide = async (actor: Actor, id: string, status: "approved" | "denied"): Promise<ApprovalView> => {
    const isDecided = await transaction(services.sql, async (tx) => {
      if (!(await decideApproval(tx, id, status, actor.name))) return false;
      // The record outlives the approval, so it names the tool itself.
      const [{ tool }] = await tx<[{ tool: string }]>`select tool from swarmlord.approvals where id = ${id}`;
      await actor.record(tx, { detail: tool });
      return true;
    });
    const approval = await getApproval(services, id);
    if (!isDecided)
      throw new InputError(
        `The approval ${id} is already ${approval.status === "pending" ? "expired" : approval.status}.`,
        409,
      );
    return approval;
  };
  const within = (most: number, usual: number) => z.coerce.number().int().min(1).max(most).default(usual);
  return [
    route(
      "GET /approvals",
      {
        summary: "List requests to use a tool",
        access: "viewer",
        about: "several",
        query: listQuery(APPROVAL_STATUSES),
      },
      ({ query, reach }) => listApprovals(services, query, reach),
    ),
    route(
      "POST /approvals/:id/approve",
      { summary: "Let the call run", access: "support", about: "approval", action: "approval.approve" },
      ({ params, actor }) => decide(actor, params.id, "approved"),
    ),
    route(
      "POST /approvals/:id/deny",
      { summary: "Refuse the call", access: "support", about: "approval", action: "approval.deny" },
      ({ params, actor }) => decide(actor, params.id, "denied"),
    ),
    route(
      "GET /alerts",
      {
        summary: "List the alerts that are open or muted",
        access: "viewer",
        about: "several",
        query: byAgent,
      },
      ({ query, reach }) => listAlerts(services, query.agent, reach),
    ),
    route(
      "POST /alerts/mute",
      {
        summary: "Keep an alert from sending",
        access: "support",
        about: "agent",
        action: "alert.mute",
        body: alertName.extend({ for: duration.optional() }),
      },
      ({ body: { for: ms, ...alert }, actor }) =>
        mute(actor, alert, ms === undefined ? FOR_EVER : new Date(services.now().getTime() + ms)),
    ),
    route(
      "POST /alerts/unmute",
      {
        summary: "Let it send again",
        access: "support",
        about: "agent",
        action: "alert.unmute",
        body: alertName,
      },
      ({ body, actor }) => mute(actor, body, null),
    ),
    route(
      "GET /opt-outs",
      { summary: "List who has opted out of messages", access: "viewer", about: "several" },
      ({ reach }) => listOptOuts(services.adminSql, reach),
    ),
    route(
      "DELETE /opt-outs/:id",
      { summary: "Let messages go to them again", action: "opt-out.lift" },
      async ({ params, actor }) => {
        const lift = async (sql: Sql): Promise<void> => {
          if (!(await liftMute(sql, params.id)))
            throw new InputError(`There is no opt-out ${params.id}. \`swarmlord opt-outs\` lists them.`, 404);
        };
        // Its id is a plain hash of a phone number, which is as good as the number.
        await actor.commit(services.adminSql, lift, { target: "an opt-out" });
      },
    ),
    route(
      "GET /usage",
      {
        summary: "Runs, tokens and cost by agent and day",
        access: "viewer",
        about: "several",
        query: byAgent.extend({ days: within(3650, 30) }),
      },
      ({ query, reach }) => listUsage(services.orm, query, reach),
    ),
    route(
      "GET /overview",
      {
        summary: "Events, failures, latency, tokens and cost over time",
        access: "viewer",
        about: "several",
        query: z.object({ hours: within(168, 24) }),
      },
      ({ query, reach }) => overview(query.hours, reach),
    ),
  ];
}
