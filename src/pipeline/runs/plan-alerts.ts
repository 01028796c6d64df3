// What a run's ending means for its agent's alerts, and who is to hear of that.

import type { AlertReport } from "../../agent/alert-report.js";
import type { OutputConfig } from "../../platform/config/agent-schema.js";

import type { Write } from "../../platform/db/index.js";
import type { NeedsOf } from "../../platform/node/index.js";
import { applyReports } from "../alerts/index.js";
import type { Dispatch } from "../delivery/outbox.js";
import { planOutputs } from "../delivery/outputs.js";
import { MONITOR_KEY } from "../records/alerts.js";
import { SCHEDULE } from "../records/events.js";
import type { ActiveRun } from "./active-run.js";

/** Beside a schedule, an alert goes where the schedule's would, and not to whoever happens to be in a chat. */
export function borrowedOutputs({ revision, scheduleOutputs }: ActiveRun): OutputConfig[] | undefined {
  return !revision.config.outputs?.length && scheduleOutputs?.length ? scheduleOutputs : undefined;
}

/** Beside a schedule, only ticks show whether the monitor works. A chat's success would hide their failures. */
export function reportOnMonitor(
  { revision: { config }, cause }: ActiveRun,
  report: Omit<AlertReport, "key">,
): AlertReport[] {
  const isBesideSchedule = config.schedule && config.triggers.length > 0 && cause.provider !== SCHEDULE;
  return isBesideSchedule ? [] : [{ key: MONITOR_KEY, ...report }];
}

export async function planAlerts(
  services: NeedsOf<typeof applyReports> & NeedsOf<typeof planOutputs>,
  run: ActiveRun,
  reports: AlertReport[],
): Promise<{ dispatches: Dispatch[]; writes: Write[] }> {
  const config = { ...run.revision.config, outputs: borrowedOutputs(run) ?? run.revision.config.outputs };
  if (!config.alerts) return { dispatches: [], writes: [] };
  // The final commit fails if another run has changed the same alert. The journal is saved first, so that the retry
  // does not lose the model's last turn.
  await run.journal.save();
  const { writes, news } = await applyReports(services, run.agent, config.alerts, reports);
  const planned = news.map(async (variables) =>
    (await planOutputs(services, run, config, variables)).map(
      (dispatch): Dispatch => ({ ...dispatch, purpose: "alert", raisedBy: variables.alert.key }),
    ),
  );
  return { writes, dispatches: (await Promise.all(planned)).flat() };
}
