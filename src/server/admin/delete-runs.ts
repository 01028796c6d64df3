import type { Fragment, Sql } from "postgres";
import { deleteApprovals } from "../../pipeline/records/approvals.js";
import { deleteRuns } from "../../pipeline/records/runs.js";
import { deleteState } from "../../pipeline/records/state.js";
import { deleteSteps } from "../../pipeline/records/steps.js";
import { deleteNoticesOf } from "../../pipeline/records/waiting-notices.js";
import { deleteWorkspaceFiles } from "../../pipeline/records/workspace-files.js";
import type { Write } from "../../platform/db/index.js";
import { deleteVaulted } from "../../platform/secrets/vault.js";

/** Deletes runs with all that they own, and gives a row for each. Their events and deliveries stay. */
export function deleteRunsWhole(sql: Sql, ids: Fragment): Write {
  const gone = sql`select id from gone`;
  return sql`
    with gone as (${deleteRuns(sql, ids)}), steps as (${deleteSteps(sql, gone)}),
      approvals as (${deleteApprovals(sql, gone)}), notices as (${deleteNoticesOf(sql, gone)}),
      vault as (${deleteVaulted(sql, gone)}), state as (${deleteState(sql, sql`owner in (${gone})`)}),
      files as (${deleteWorkspaceFiles(sql, sql`owner in (${gone})`)})
    select from gone`;
}
