import { and, desc, eq, gt, ne, or, sql } from "drizzle-orm";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import { z } from "zod";
import type { AlertView, ApprovalView, UsageView } from "../../api-types/index.js";
import { alerts, muteAlert } from "../../pipeline/records/alerts.js";
import { APPROVAL_STATUSES, decideApproval } from "../../pipeline/records/approvals.js";
import { runs } from "../../pipeline/records/runs.js";
import type { Uses } from "../../platform/node/index.js";
import { duration, InputError } from "../../plugin/index.js";
import { createOverview } from "../admin/overview.js";
import { getApproval, listApprovals, listQuery } from "../admin/run-history.js";
import { type Route, route } from "./route.js";

type Needs = Uses<"sql" | "adminSql" | "orm" | "scrubber" | "now">;

const FOR_EVER = new Date("9999-01-01");

async function listAlerts({ orm, now }: Uses<"orm" | "now">, agent?: string): Promise<AlertView[]> {
  const isShown = or(ne(alerts.status, "ok"), gt(alerts.mutedUntil, now()));
  const rows = await orm
    .select()
    .from(alerts)
    .where(and(isShown, agent ? eq(alerts.agent, agent) : undefined))
    .orderBy(desc(alerts.since));
  return rows.map(({ agent, key, status, severity, message, since, mutedUntil }) => ({
    id: `${agent}/${key}`,
    status,
    agent,
    key,
    severity,
    message,
    since: since.toISOString(),
    mutedUntil: mutedUntil && mutedUntil > now() ? mutedUntil.toISOString() : null,
  }));
}

function listUsage(
  orm: PostgresJsDatabase,
  { agent, days }: { agent?: string; days: number },
): Promise<UsageView[]> {
  const day = sql<string>`to_char(${runs.createdAt} at time zone 'UTC', 'YYYY-MM-DD')`;
  const total = (amount: unknown) => sql<number>`sum(${amount})::float8`;
  const isRecent = sql`${runs.createdAt} >= date_trunc('day', now(), 'UTC') - ${days - 1}::int * interval '24 hours'`;
  return orm
    .select({
      day,
      agent: runs.agent,
      runs: sql<number>`count(*)::int`,
      inputTokens: total(runs.inputTokens),
      outputTokens: total(runs.outputTokens),
    })
    .from(runs)
    .where(and(isRecent, ne(runs.status, "merged"), agent ? eq(runs.agent, agent) : undefined))
    .groupBy(day, runs.agent)
    .orderBy(desc(day), runs.agent);
}

const byAgent = z.object({ agent: z.string().optional() });
const alertName = z.object({ agent: z.string(), key: z.string() });

/** Approvals, alerts and spending: what an operator keeps an eye on. */
export function oversightRoutes(services: Needs): Route[] {
  const overview = createOverview(services.adminSql);
  const mute = async ({ agent, key }: z.output<typeof alertName>, mutedUntil: Date | null): Promise<void> => {
    if (!(await muteAlert(services.adminSql, agent, key, mutedUntil)))
      throw new InputError(`${agent} has no alert "${key}". \`swarmlord alerts\` lists them.`, 404);
  };

  const decide = async (id: string, status: "approved" | "denied"): Promise<ApprovalView> => {
    const isDecided = await decideApproval(services.sql, id, status, "operator");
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
      { summary: "List requests to use a tool", query: listQuery(APPROVAL_STATUSES) },
      ({ query }) => listApprovals(services, query),
    ),
    route("POST /approvals/:id/approve", { summary: "Let the call run" }, ({ params }) =>
      decide(params.id, "approved"),
    ),
    route("POST /approvals/:id/deny", { summary: "Refuse the call" }, ({ params }) =>
      decide(params.id, "denied"),
    ),
    route("GET /alerts", { summary: "List the alerts that are open or muted", query: byAgent }, ({ query }) =>
      listAlerts(services, query.agent),
    ),
    route(
      "POST /alerts/mute",
      { summary: "Keep an alert from sending", body: alertName.extend({ for: duration.optional() }) },
      ({ body: { for: ms, ...alert } }) =>
        mute(alert, ms === undefined ? FOR_EVER : new Date(services.now().getTime() + ms)),
    ),
    route("POST /alerts/unmute", { summary: "Let it send again", body: alertName }, ({ body }) =>
      mute(body, null),
    ),
    route(
      "GET /usage",
      { summary: "Runs and tokens by agent and day", query: byAgent.extend({ days: within(3650, 30) }) },
      ({ query }) => listUsage(services.orm, query),
    ),
    route(
      "GET /overview",
      {
        summary: "Events, failures, latency and tokens over time",
        query: z.object({ hours: within(168, 24) }),
      },
      ({ query }) => overview(query.hours),
    ),
  ];
}
