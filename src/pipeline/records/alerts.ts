import { integer, primaryKey, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import { moment, swarmlord } from "../../platform/db/columns.js";
import type { Query, Write } from "../../platform/db/index.js";

/** The state of each thing that a monitor reports on. */
export const alerts = swarmlord.table(
  "alerts",
  {
    agent: text().notNull(),
    key: text().notNull(),
    version: integer().notNull(),
    /** `pending` has not yet been bad for enough runs in a row. */
    status: text({ enum: ["pending", "firing", "ok"] }).notNull(),
    streak: integer().notNull(),
    since: moment().notNull(),
    severity: text(),
    message: text().notNull(),
    /** When people last heard that it is firing. */
    toldAt: moment(),
    mutedUntil: moment(),
  },
  (table) => [primaryKey({ columns: [table.agent, table.key] })],
);

export type Alert = typeof alerts.$inferSelect;

/** The alert about the monitor itself. A model's keys cannot start with an underscore. */
export const MONITOR_KEY = "_monitor";

/** The model's own alerts that were bad when it last reported on them. */
export function openAlerts(sql: Sql, agent: string): Query<Alert> {
  return sql<
    Alert[]
  >`select * from swarmlord.alerts where agent = ${agent} and streak > 0 and key <> ${MONITOR_KEY} order by key`;
}

export function findAlerts(sql: Sql, agent: string, keys: string[]): Query<Alert> {
  return sql<Alert[]>`select * from swarmlord.alerts where agent = ${agent} and key = any(${keys}::text[])`;
}

/**
 * Stores an alert with optimistic locking: `next.version` must be one more than the stored version. If another run got
 * there first, the version is set to null, which fails the commit, and this run retries its ending.
 */
export function putAlert(sql: Sql, next: Omit<Alert, "mutedUntil">): Write {
  return sql`
    insert into swarmlord.alerts (agent, key, version, status, streak, since, severity, message, told_at)
    values (${next.agent}, ${next.key}, ${next.version}, ${next.status}, ${next.streak}, ${next.since}, ${next.severity}, ${next.message}, ${next.toldAt})
    on conflict (agent, key) do update set version = case when alerts.version = excluded.version - 1 then excluded.version end,
      status = excluded.status, streak = excluded.streak, since = excluded.since, severity = excluded.severity,
      message = excluded.message, told_at = excluded.told_at`;
}

/** Mutes an alert until the given time, or unmutes it if that is null. Returns false if there is no such alert. */
export async function muteAlert(sql: Sql, agent: string, key: string, until: Date | null): Promise<boolean> {
  return (
    (await sql`update swarmlord.alerts set muted_until = ${until} where agent = ${agent} and key = ${key}`)
      .count > 0
  );
}

/** An alert that has recovered and is not muted decides nothing more, and neither does one of an agent that is gone. */
export function deleteSpentAlerts(sql: Sql, cutoff: Fragment, limit: number): Write {
  const isSpent = sql`since < ${cutoff} and coalesce(muted_until < ${cutoff}, true)
    and (status = 'ok' or agent not in (select name from swarmlord.agents))`;
  return sql`
    delete from swarmlord.alerts where ${isSpent}
      and (agent, key) in (select agent, key from swarmlord.alerts where ${isSpent} limit ${limit})`;
}
