import { and, desc, eq, gt, ne, or, sql } from "drizzle-orm";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type { Sql } from "postgres";
import type { AlertView, OptOutView, UsageView } from "../../api-types/index.js";
import { alerts } from "../../pipeline/records/alerts.js";
import { allMutes } from "../../pipeline/records/mutes.js";
import { runs } from "../../pipeline/records/runs.js";
import type { Uses } from "../../platform/node/index.js";
import { groupCost } from "./run-costs.js";

/** Those that are open or muted. */
export async function listAlerts({ orm, now }: Uses<"orm" | "now">, agent?: string): Promise<AlertView[]> {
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

export async function listOptOuts(adminSql: Sql): Promise<OptOutView[]> {
  return (await allMutes(adminSql)).map(({ lane, provider, connection, destination, since }) => ({
    id: lane,
    provider,
    connection,
    destination,
    since: since.toISOString(),
  }));
}

export function listUsage(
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
      cachedTokens: total(runs.cachedTokens),
      ...groupCost,
    })
    .from(runs)
    .where(and(isRecent, ne(runs.status, "merged"), agent ? eq(runs.agent, agent) : undefined))
    .groupBy(day, runs.agent)
    .orderBy(desc(day), runs.agent);
}
