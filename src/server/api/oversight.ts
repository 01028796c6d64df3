import { and, desc, eq, gt, ne, or, sql } from "drizzle-orm";
import { Hono } from "hono";
import { z } from "zod";
import { decideApproval } from "../../core/approvals.js";
import type { Services } from "../../core/services.js";
import { APPROVAL_STATUSES, alerts, runs } from "../../db/schema.js";
import { duration, InputError } from "../../plugin/index.js";
import { getApproval, listApprovals, listQuery } from "./records.js";
import { jsonBody, queryOf } from "./request.js";
import type { AlertView, UsageView } from "./types.js";

const FOR_EVER = new Date("9999-01-01");

async function listAlerts({ orm, now }: Services, agent?: string): Promise<AlertView[]> {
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
  { orm }: Services,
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
export function oversightRoutes(services: Services): Hono {
  const mute = async ({ agent, key }: z.output<typeof alertName>, mutedUntil: Date | null): Promise<void> => {
    const changed = await services.orm
      .update(alerts)
      .set({ mutedUntil })
      .where(and(eq(alerts.agent, agent), eq(alerts.key, key)))
      .returning();
    if (changed.length === 0)
      throw new InputError(`${agent} has no alert "${key}". \`swarmlord alerts\` lists them.`, 404);
  };
  return new Hono()
    .get("/approvals", async (c) =>
      c.json(await listApprovals(services, queryOf(c, listQuery(APPROVAL_STATUSES)))),
    )
    .post("/approvals/:id/:verb{approve|deny}", async (c) => {
      const { id, verb } = c.req.param();
      const isDecided = await decideApproval(
        services,
        id,
        verb === "approve" ? "approved" : "denied",
        "operator",
      );
      const approval = await getApproval(services, id);
      if (!isDecided)
        throw new InputError(
          `The approval ${id} is already ${approval.status === "pending" ? "expired" : approval.status}.`,
          409,
        );
      return c.json(approval);
    })
    .get("/alerts", async (c) => c.json(await listAlerts(services, queryOf(c, byAgent).agent)))
    .post("/alerts/mute", async (c) => {
      const { for: ms, ...alert } = await jsonBody(c, alertName.extend({ for: duration.optional() }));
      await mute(alert, ms === undefined ? FOR_EVER : new Date(services.now().getTime() + ms));
      return c.body(null, 204);
    })
    .post("/alerts/unmute", async (c) => {
      await mute(await jsonBody(c, alertName), null);
      return c.body(null, 204);
    })
    .get("/usage", async (c) =>
      c.json(
        await listUsage(
          services,
          queryOf(c, byAgent.extend({ days: z.coerce.number().int().min(1).max(3650).default(30) })),
        ),
      ),
    );
}
