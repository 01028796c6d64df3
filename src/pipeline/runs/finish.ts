import { type AlertReport, alertReport } from "../../agent/alert-report.js";
import type { RunFailure } from "../../agent/failure.js";
import type { Answer } from "../../agent/loop.js";
import { ModelFailure } from "../../agent/models/fault.js";
import { transcriptOfFailed } from "../../agent/unfinished.js";
import type { Write } from "../../platform/db/index.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { applyReports } from "../alerts/index.js";
import { boundEnding } from "../delivery/bounds.js";
import { notifyOfFailure } from "../delivery/notifications.js";
import { type Dispatch, enqueue } from "../delivery/outbox.js";
import { planAnswer, planOutputs, planRemark } from "../delivery/outputs.js";
import { showEnding } from "../delivery/sessions.js";
import { MONITOR_KEY } from "../records/alerts.js";
import { expireApprovalsOf } from "../records/approvals.js";
import { withdrawSendsOf } from "../records/cancellations.js";
import { deleteModelWait } from "../records/model-waits.js";
import { eventsOfRuns, type OpenRun } from "../records/run-reads.js";
import { type Ending, endRun, settleRuns } from "../records/runs.js";
import { insertStep } from "../records/steps.js";
import { causeOfModel, causeText } from "../records/trouble-causes.js";
import { keepRunFiles } from "../records/workspace-files.js";
import type { ActiveRun } from "./active-run.js";
import { announce } from "./announce.js";
import { cutAnswer } from "./cut-answer.js";
import { finishDraft } from "./draft.js";
import { endJob } from "./jobs.js";
import { MODEL_FAULTS_STEP } from "./journal.js";
import { type TellProtocol, tellCaller } from "./protocols.js";
import { sentByTools } from "./tool-sends.js";

type Needs = Uses<"sql" | "activity" | "now" | "providerContext"> & { tellProtocol: TellProtocol } & NeedsOf<
    typeof notifyOfFailure
  >;

interface Consequences {
  dispatches: Dispatch[];
  writes: Write[];
}

function markEnded({ sql, scrubber }: Uses<"sql" | "scrubber">, runId: string, ending: Ending): Write {
  return endRun(sql, runId, {
    ...ending,
    error: scrubber.scrub(ending.error),
    warnings: scrubber.scrub(ending.warnings),
  });
}

function causeOfRun(agent: string, failure: RunFailure): string | undefined {
  if (failure instanceof ModelFailure) return causeOfModel(failure.faults);
  const { status, errorClass = status } = failure;
  return status === "cancelled" ? undefined : causeText({ kind: "run", subject: agent, errorClass });
}

/** A failed run stays in its incident until its rerun ends. If that fails too, it takes the first one's place. */
function settlePredecessor({ sql }: Uses<"sql">, { rerunOf }: Pick<OpenRun, "rerunOf">): Write[] {
  return rerunOf ? [settleRuns(sql, sql`id = ${rerunOf}`)] : [];
}

/** Ends a run that never started. */
export async function endUnstarted(
  services: Needs,
  conversationId: string,
  { id, agent, protocol, rerunOf }: OpenRun,
  failure: RunFailure,
): Promise<Write[]> {
  const { status, message: error } = failure;
  const [cause] = await eventsOfRuns(services.sql, [id]);
  const turn = cause && !cause.directive?.job && { agent, runId: id, conversationId, cause };
  return [
    ...(turn ? await showEnding(services, turn, status) : []),
    markEnded(services, id, { status, error, cause: causeOfRun(agent, failure) }),
    deleteModelWait(services.sql, id),
    ...settlePredecessor(services, { rerunOf }),
    ...(await tellCaller(services, { id, protocol }, { status, error })),
  ];
}

async function queueAll(services: Needs, run: ActiveRun, dispatches: Dispatch[]): Promise<Write[]> {
  const { agent, id: runId } = run;
  const { writes, rest } = finishDraft(services, run, dispatches);
  for (const dispatch of rest) {
    const { ids, writes: queued } = await enqueue(services, { runId, agent, isUnderLease: true }, dispatch);
    writes.push(
      ...queued,
      ...(dispatch.fault
        ? await notifyOfFailure(services, { ...dispatch, runId, agent, id: ids[0] }, dispatch.fault)
        : []),
    );
  }
  return writes;
}

/** The ending and its sends commit together: a run is never over with its answer unqueued, nor the reverse. */
async function finish(
  services: Needs,
  run: ActiveRun,
  given: Ending,
  plan: () => Promise<Consequences>,
): Promise<void> {
  const { agent, id: runId } = run;
  const { status, result, error } = given;
  const job = run.cause.directive?.job;
  const { dispatches: planned, writes } = job
    ? { dispatches: [], writes: await endJob(services, run, job, given) }
    : await plan();
  const dispatches = boundEnding(services.settings.limits, planned, sentByTools(run));
  const warnings = [
    ...run.warnings,
    ...(given.warnings ?? []),
    ...dispatches.flatMap(({ warning }) => warning ?? []),
  ];
  const ending = { ...given, warnings: [...new Set(warnings)] };
  if (!job)
    writes.push(
      ...(await queueAll(services, run, dispatches)),
      ...(await showEnding(services, { ...run, runId, isUnderLease: true }, status, dispatches)),
      ...(await announce(
        services,
        run,
        status === "completed" ? { status, result } : { status: "failed", error },
      )),
    );
  // The final commit fails if a caller subscribes to the task at this very moment. The journal is saved first, so that
  // the retry does not lose the model's last turn.
  if (run.protocol) await run.journal.save();
  writes.push(...(await tellCaller(services, run, { status, result, error })));
  if (run.journal.hasTouchedFiles && status === "completed")
    writes.push(keepRunFiles(services.sql, run.workspace.layers));
  writes.push(...settlePredecessor(services, run));
  if (run.modelWait) writes.push(deleteModelWait(services.sql, runId));
  if (status !== "completed") writes.push(expireApprovalsOf(services.sql, runId));
  // A tool may have queued a send just as the run was cancelled. This comes first, to spare the ending's own sends.
  const withdrawn = status === "cancelled" ? [withdrawSendsOf(services.sql, runId)] : [];
  await run.journal.save([...withdrawn, markEnded(services, runId, ending), ...writes], {
    isLast: run.isLastInLane,
  });

  const { activity } = services;
  for (const detail of ending.warnings) activity.report({ stage: "warning", detail, agent, runId });
  for (const { fault } of dispatches)
    if (fault) activity.report({ stage: "undelivered", detail: fault, status: "failed", agent, runId });
  const queued = dispatches.flatMap(({ sends }) => sends).length;
  const detail = `${status}, with ${queued} in the outbox. ${error ?? ""}`.trim();
  activity.report({
    stage: "finished",
    detail,
    text: queued === 0 ? result : undefined,
    agent,
    runId,
    status,
    eventId: run.cause.id,
  });
}

async function planAlerts(services: Needs, run: ActiveRun, reports: AlertReport[]): Promise<Consequences> {
  const { config } = run.revision;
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

export function completeRun(services: Needs, run: ActiveRun, given: Answer): Promise<void> {
  // A model's turns have been cut already, but a runner's or a remote agent's answer has not.
  const answer = { ...given, text: cutAnswer(services, run, given.text) };
  return finish(
    services,
    run,
    { status: "completed", result: answer.text, warnings: answer.warnings, transcript: run.transcript },
    async () => {
      // A deployed child agent may call report_alert although this agent has no `alerts`. Such reports are ignored, so
      // that they do not suppress the answer.
      const reported = (run.revision.config.alerts ? answer.calls : []).filter(
        ({ name, status }) => name === "report_alert" && status === "ok",
      );
      const reports = reported.flatMap(
        ({ input }) => alertReport.safeParse(JSON.parse(input || "{}")).data ?? [],
      );
      const { dispatches, writes } = await planAlerts(services, run, [
        ...reports,
        { key: MONITOR_KEY, state: "ok", message: `${run.agent} is running again.` },
      ]);
      return {
        writes,
        dispatches:
          reports.length > 0
            ? dispatches
            : [...dispatches, ...(await planAnswer(services, run, run.revision.config, answer))],
      };
    },
  );
}

/** A failed run fires no ordinary output. A person who is waiting is told, and enough failures are an alert. */
export function failRun(services: Needs, run: ActiveRun, failure: RunFailure): Promise<void> {
  const { status, message } = failure;
  const transcript = transcriptOfFailed(run.transcript, failure);
  // They commit with the ending, since a run whose ending fails to commit is tried again and may yet succeed.
  const faults =
    failure instanceof ModelFailure
      ? [insertStep(services.sql, run.id, MODEL_FAULTS_STEP, failure.faults)]
      : [];
  // Nobody waits for a test's answer, and a job's failure is told to the agent that started it.
  const cause = run.holdsSends || run.cause.directive?.job ? undefined : causeOfRun(run.agent, failure);
  return finish(services, run, { status, error: message, cause, transcript }, async () => {
    if (status === "cancelled") return { dispatches: [], writes: [] };
    // The person has had an apology for the first failure.
    const errorReply = !run.rerunOf && run.revision.config.errorReply;
    const warning = `The monitor ${run.agent} is itself failing, so its silence means nothing. ${message}`;
    const { dispatches, writes } = await planAlerts(services, run, [
      { key: MONITOR_KEY, state: "firing", severity: "critical", message: warning },
    ]);
    return {
      writes: [...faults, ...writes],
      dispatches: [
        ...dispatches,
        ...(errorReply ? await planRemark(services, run, errorReply, "errorReply") : []),
      ],
    };
  });
}
