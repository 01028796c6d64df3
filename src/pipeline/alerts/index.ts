// Turns a monitor's reports into alerts. People are told when something starts to fail, now and then while it does,
// and when it recovers, and not on every run. The changes commit with the ending of the run that reported them.

import type { AlertReport } from "../../agent/alert-report.js";
import type { AlertsConfig } from "../../platform/config/monitoring-schema.js";
import type { Write } from "../../platform/db/index.js";
import type { Uses } from "../../platform/node/index.js";
import type { Variables } from "../../plugin/index.js";
import { type Alert, findAlerts, MONITOR_KEY, putAlert } from "../records/alerts.js";

type News = Variables & { result: string; alert: { key: string } & Variables };

function transition(
  known: Alert | undefined,
  report: AlertReport,
  config: AlertsConfig,
  now: Date,
): { next: Omit<Alert, "agent" | "key" | "version" | "mutedUntil">; tells: boolean } {
  const isMuted = Boolean(known?.mutedUntil && known.mutedUntil > now);
  const toldAt = known?.toldAt ?? null;
  const since = known?.streak ? known.since : now;
  // A recovery keeps the severity, so that it goes wherever the alert went.
  const severity = (report.state === "ok" ? (known?.severity ?? report.severity) : report.severity) ?? null;
  const message =
    report.message.trim() || `${report.key} ${report.state === "ok" ? "has recovered" : "is failing"}.`;
  if (report.state === "ok")
    return {
      next: { status: "ok", streak: 0, since, severity, message, toldAt: null },
      tells: toldAt !== null && !isMuted,
    };

  const streak = (known?.streak ?? 0) + 1;
  const isFiring = streak >= (report.key === MONITOR_KEY ? config.afterFailures : config.for);
  const tells = isFiring && !isMuted && (!toldAt || now.getTime() - toldAt.getTime() >= config.remindAfter);
  return {
    next: {
      status: isFiring ? "firing" : "pending",
      streak,
      since,
      severity,
      message,
      toldAt: tells ? now : toldAt,
    },
    tells,
  };
}

/** Returns the writes that apply a run's reports and, as `news`, the template variables of each message to send. */
export async function applyReports(
  services: Uses<"sql" | "scrubber" | "now">,
  agent: string,
  config: AlertsConfig,
  reports: AlertReport[],
): Promise<{ writes: Write[]; news: News[] }> {
  const { sql } = services;
  const latest = new Map(reports.map((report) => [report.key, report]));
  const stored = await findAlerts(sql, agent, [...latest.keys()]);
  const writes: Write[] = [];
  const news: News[] = [];
  for (const key of [...latest.keys()].sort()) {
    const report = services.scrubber.scrub(latest.get(key) as AlertReport, { key: true, severity: true });
    const known = stored.find((alert) => alert.key === key);
    if (report.state === "ok" && !known?.streak) continue;
    const { next, tells } = transition(known, report, config, services.now());
    const version = (known?.version ?? 0) + 1;
    writes.push(putAlert(sql, { ...next, agent, key, version }));
    const { message, severity, since } = next;
    const is_reminder = report.state === "firing" && Boolean(known?.toldAt);
    if (tells)
      news.push({
        result: message,
        alert: { key, state: report.state, message, severity, since: since.toISOString(), is_reminder },
      });
  }
  return { writes, news };
}
