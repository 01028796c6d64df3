// How far a run has come, as someone who waits for it sees that.

import { setTimeout as sleep } from "node:timers/promises";
import type { Fragment, Sql } from "postgres";
import type { Connection } from "../../platform/db/index.js";
import { InputError } from "../../plugin/index.js";
import type { RunStatus } from "./run-states.js";

export interface RunState {
  status: Exclude<RunStatus, "merged">;
  result: string | null;
  error: string | null;
  isOver: boolean;
  changedAt: Date;
  /** Set while the status is `input_required`. */
  approval: { id: string; tool: string; input: unknown; prompt: string } | null;
}

/** The columns of a `RunState`, for a query on `runs`. A run whose approval has been decided shows as running at once. */
export function stateColumns(sql: Connection): Fragment {
  const pending = sql`from swarmlord.approvals where run_id = runs.id and status = 'pending'`;
  return sql`
    case when runs.finished_at is not null then runs.status when exists (select ${pending}) then 'input_required'
      when runs.status = 'input_required' then 'running' else runs.status end as status,
    runs.result, runs.error, runs.finished_at is not null as is_over,
    coalesce(runs.finished_at, runs.started_at, runs.created_at) as changed_at,
    (select json_build_object('id', id, 'tool', tool, 'input', input, 'prompt', prompt) ${pending} order by seq limit 1) as approval`;
}

export async function stateOf(sql: Sql, runId: string): Promise<RunState> {
  const [state] = await sql<RunState[]>`
    select ${stateColumns(sql)} from swarmlord.runs
    where id = (select coalesce(merged_into, id) from swarmlord.runs where id = ${runId})`;
  if (!state) throw new InputError(`There is no run ${runId}.`, 404);
  return state;
}

export interface RunEnding {
  id: string;
  status: RunStatus;
  result: string | null;
  error: string | null;
}

const LONGEST_POLL_MS = 500;

/** Waits for a run to end, on whichever node it runs, and follows a merge. Undefined if it outlasts `ms`. */
export async function awaitRun(
  sql: Sql,
  runId: string,
  ms: number,
  signal?: AbortSignal,
): Promise<RunEnding | undefined> {
  const deadline = performance.now() + ms;
  for (let pause = 10; ; pause = Math.min(pause * 1.5, LONGEST_POLL_MS)) {
    const [ended] = await sql<RunEnding[]>`
      select id, status, result, error from swarmlord.runs
      where id = (select coalesce(merged_into, id) from swarmlord.runs where id = ${runId}) and finished_at is not null`;
    if (ended || performance.now() >= deadline || signal?.aborted) return ended;
    await sleep(Math.min(pause, deadline - performance.now()));
  }
}
