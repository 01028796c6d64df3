// A rerun begins with the journal of the run that failed, so it calls no finished tool again and repeats no send.

import type { Sql } from "postgres";
import type { ToolOutcome } from "../../agent/loop.js";
import { toolCallsOf } from "../../agent/messages.js";
import type { ModelTurn } from "../../agent/models/call-model.js";
import type { Write } from "../../platform/db/index.js";
import type { Lease } from "../../platform/queue/lease.js";
import { lastStartedOf } from "../records/run-reads.js";
import { forgetTranscript } from "../records/runs.js";
import { handOverState } from "../records/state.js";
import { copySteps, type Step, stepsOf } from "../records/steps.js";
import { handOverFiles } from "../records/workspace-files.js";

/** These are about one attempt: its faults, its streamed message, and the revision that a child was on. */
const OF_THE_ATTEMPT = /^(model:|draft:|agent$|expected$)/;
const PART_OF_CALL = /^((?:tool|step):[\d.]+):(\w+)/;

/** Whether a step is finished work. The step that the run failed on is not, or the rerun would fail on it too. */
function isFinishedWork({ key, value }: Step, values: Map<string, unknown>): boolean {
  const scope = key.slice(0, key.lastIndexOf("/") + 1);
  const name = key.slice(scope.length);
  const has = (other: string): boolean => values.has(scope + other);
  // A runner stops at the first call that fails, where a model would have gone on.
  const stoppedRunner = (call: string): boolean =>
    call.startsWith("step:") && (values.get(scope + call) as ToolOutcome | undefined)?.status === "error";

  if (OF_THE_ATTEMPT.test(name) || stoppedRunner(name)) return false;
  if (name.startsWith("remote:")) return has("remote");
  const [, turn] = /^turn:(\d+)$/.exec(name) ?? [];
  if (turn)
    return (
      toolCallsOf((value as ModelTurn).message).length > 0 || has(`turn:${Number(turn) + 1}`) || has("answer")
    );
  const [, call, part] = PART_OF_CALL.exec(name) ?? [];
  if (!call) return true;
  if (stoppedRunner(call)) return part === "call" || has(`${call}:sends`);
  // The request for approval expired with its run, so it is made again.
  return part !== "approval" || has(call) || has(`${call}:started`);
}

/** The writes that give a rerun the steps, files and state of its line. They commit with its first claim. */
export async function inheritance(
  sql: Sql,
  lease: Lease,
  runId: string,
  firstRunId: string,
): Promise<Write[]> {
  const [source] = await lease.read(lastStartedOf(sql, firstRunId));
  if (!source) return [];
  const steps = await lease.read(stepsOf(sql, source.id));
  const values = new Map(steps.map(({ key, value }) => [key, value]));
  const keys = steps.filter((step) => isFinishedWork(step, values)).map(({ key }) => key);
  // No index finds what child agents kept in isolation, so that is looked for only if there were any.
  const isTheirs = keys.some((key) => key.includes("/"))
    ? sql`owner = ${source.id} or starts_with(owner, ${`scratch:${source.id}:`})`
    : sql`owner = ${source.id}`;
  return [
    copySteps(sql, source.id, runId, keys),
    handOverFiles(sql, isTheirs, source.id, runId),
    handOverState(sql, isTheirs, source.id, runId),
    forgetTranscript(sql, source.id),
  ];
}
