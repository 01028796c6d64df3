import { and, desc, eq, gt, ne, or, sql } from "drizzle-orm";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type { Sql } from "postgres";
import type { AlertView, OptOutView, UsageView } from "../../api-types/index.js";
import { alerts } from "../../pipeline/records/alerts.js";
import { allMutes } from "../../pipeline/records/mutes.js";
import { runs } from "../../pipeline/records/runs.js";
import type { Reach } from "../../platform/access/levels.js";
import { isWithin, within } from "../../platform/access/reach-sql.js";
import type { Uses } from "../../platform/node/index.js";
import { groupCost } from "./run-costs.js";

/** Those that are open or muted. */
export async function listAlerts(
  { orm, now }: Uses<"orm" | "now">,
  agent: string | undefined,
  reach: Reach,
): Promise<AlertView[]> {
  const isShown = or(ne(alerts.status, "ok"), gt(alerts.mutedUntil, now()));
  const rows = await orm
    .select()
    .from(alerts)
    .where(and(isShown, within(alerts.agent, reach), agent ? eq(alerts.agent, agent) : undefined))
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

/** An opt-out belongs to no agent. Whoever sees only some gets those of the people to whom their agents have sent. */
export async function listOptOuts(sql: Sql, reach: Reach): Promise<OptOutView[]> {
  const isTheirs = sql`exists (select from swarmlord.deliveries where lane = mutes.lane and ${isWithin(sql, reach)})`;
  return (await allMutes(sql, reach === "all" ? undefined : isTheirs)).map(
    ({ lane, provider, connection, destination, since }) => ({
      id: lane,
      provider,
      connection,
      destination,
      since: since.toISOString(),
    }),
  );
}

export function listUsage(
  orm: PostgresJsDatabase,
  { agent, days }: { agent?: string; days: number },
  reach: Reach,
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
    .where(
      and(
        isRecent,
        within(runs.agent, reach),
        ne(runs.status, "merged"),
        agent ? eq(runs.agent, agent) : undefined,
      ),
    )
    .groupBy(day, runs.agent)
    .orderBy(desc(day), runs.agent);
}
