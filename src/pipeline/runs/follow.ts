import type { Services } from "../../platform/node/index.js";
import { liveTextOf } from "../../platform/node/live-text.js";
import { InputError } from "../../plugin/index.js";
import type { RunStatus } from "../records/schema.js";

export interface RunState {
  status: Exclude<RunStatus, "merged">;
  result: string | null;
  error: string | null;
  isOver: boolean;
  changedAt: Date;
  /** Set while the status is `input_required`. */
  approval: { id: string; tool: string; input: unknown; prompt: string } | null;
}

const LONGEST_POLL_MS = 250;

/** The columns of a `RunState`, for a query on `runs`. An approval that is decided no longer requires input. */
export function stateColumns({ sql }: Services): ReturnType<Services["sql"]> {
  const pending = sql`from swarmlord.approvals where run_id = runs.id and status = 'pending'`;
  return sql`
    case when runs.finished_at is not null then runs.status when exists (select ${pending}) then 'input_required'
      when runs.status = 'input_required' then 'running' else runs.status end as status,
    runs.result, runs.error, runs.finished_at is not null as is_over,
    coalesce(runs.finished_at, runs.started_at, runs.created_at) as changed_at,
    (select json_build_object('id', id, 'tool', tool, 'input', input, 'prompt', prompt) ${pending} order by seq limit 1) as approval`;
}

export async function stateOf(services: Services, runId: string): Promise<RunState> {
  const [state] = await services.sql<RunState[]>`
    select ${stateColumns(services)} from swarmlord.runs
    where id = (select coalesce(merged_into, id) from swarmlord.runs where id = ${runId})`;
  if (!state) throw new InputError(`There is no run ${runId}.`, 404);
  return state;
}

/** Yields a run's state and its text so far, at first and after each change, until it is over or `signal` fires. */
export async function* followRun(
  services: Services,
  runId: string,
  signal: AbortSignal,
): AsyncGenerator<RunState & { text: string }> {
  const { texts, changes } = await liveTextOf(services);
  let shown = "";
  let state = await stateOf(services, runId);
  for (let pause = 10; !signal.aborted; ) {
    const text = texts.get(runId) ?? "";
    const look = [state.status, state.approval?.id, text].join();
    if (look !== shown) yield { ...state, text };
    if (state.isOver) return;
    shown = look;
    const hasNewText =
      (texts.get(runId) ?? "") !== text ||
      (await new Promise<boolean>((resolve) => {
        const end = (isText: boolean): void => {
          clearTimeout(timer);
          changes.off(runId, onText);
          resolve(isText);
        };
        const onText = (): void => end(true);
        const timer = setTimeout(end, pause, false);
        changes.on(runId, onText);
      }));
    if (hasNewText && state.status === "running") continue;
    pause = Math.min(pause * 1.5, LONGEST_POLL_MS);
    state = await stateOf(services, runId);
  }
}

/** Waits until a run is over or needs an approval. */
export async function restingState(
  services: Services,
  runId: string,
  signal: AbortSignal,
): Promise<RunState> {
  for await (const state of followRun(services, runId, signal))
    if (state.isOver || state.approval) return state;
  return stateOf(services, runId);
}
