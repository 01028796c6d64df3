import type { RunFailure } from "../agent/failure.js";
import type { Answer } from "../agent/loop.js";
import { assistantSays, closeOpenCalls, type Message } from "../agent/messages.js";
import type { Services } from "../core/services.js";
import { toJson, type Write } from "../db/database.js";
import type { RunStatus } from "../db/schema.js";
import { notifyOfFailure } from "../delivery/notifications.js";
import { type Dispatch, enqueue } from "../delivery/outbox.js";
import { planAnswer, planRemark } from "../delivery/outputs.js";
import type { ActiveRun } from "./active-run.js";
import { announce } from "./announce.js";
import { finishDraft } from "./draft.js";

interface Ending {
  status: RunStatus;
  result?: string;
  error?: string;
  warnings?: string[];
  transcript?: Message[];
}

const FAILED_NOTE = "(I could not finish that, because of a fault in the system.)";

export function markEnded({ sql, scrubber }: Services, runId: string, ending: Ending): Write {
  return sql`
    update swarmlord.runs set status = ${ending.status}, result = ${ending.result ?? null},
      error = ${scrubber.scrub(ending.error) ?? null}, warnings = ${toJson(ending.warnings ?? [])},
      transcript = ${toJson(ending.transcript)}, finished_at = now()
    where id = ${runId}`;
}

/** The ending and its sends commit together: a run is never over with its answer unqueued, nor the reverse. */
async function finish(run: ActiveRun, ending: Ending, dispatches: Dispatch[]): Promise<void> {
  const { services, agent, id: runId } = run;
  const draft = finishDraft(run, dispatches);
  const writes = [markEnded(services, runId, ending), ...draft.writes];
  let queued = draft.writes.length;
  for (const dispatch of draft.rest) {
    const enqueued = await enqueue(services, { runId, agent }, dispatch);
    writes.push(...enqueued.writes);
    queued += enqueued.ids.length;
    if (dispatch.fault)
      writes.push(
        ...(await notifyOfFailure(
          services,
          { ...dispatch, runId, agent, id: enqueued.ids[0] },
          dispatch.fault,
        )),
      );
  }
  const { status, result, error } = ending;
  writes.push(
    ...(await announce(run, status === "completed" ? { status, result } : { status: "failed", error })),
  );
  await run.journal.save(writes);

  const { activity } = services;
  for (const detail of ending.warnings ?? []) activity.report({ stage: "warning", detail, agent, runId });
  for (const { fault } of dispatches)
    if (fault) activity.report({ stage: "undelivered", detail: fault, agent, runId });
  const detail = `${ending.status}, with ${queued} in the outbox. ${ending.error ?? ""}`.trim();
  activity.report({
    stage: "finished",
    detail,
    text: queued === 0 ? ending.result : undefined,
    agent,
    runId,
  });
}

export async function completeRun(run: ActiveRun, answer: Answer): Promise<void> {
  const dispatches = await planAnswer(run, run.revision.config, answer);
  await finish(
    run,
    { status: "completed", result: answer.text, warnings: answer.warnings, transcript: run.messages },
    dispatches,
  );
}

/** A failed run fires no outputs, but a person who is waiting is told. */
export async function failRun(run: ActiveRun, { status, message }: RunFailure): Promise<void> {
  const { errorReply } = run.revision.config;
  const dispatches = errorReply ? await planRemark(run, errorReply, "errorReply") : [];
  const transcript =
    run.messages.length > 0 ? [...closeOpenCalls(run.messages), assistantSays(FAILED_NOTE)] : undefined;
  await finish(run, { status, error: message, transcript }, dispatches);
}
