// A run whose models are all down waits for one, and holds no worker meanwhile. This file parks it, keeps it company
// while it waits, and calls the probes that find out when the outage is over.

import { Parked } from "../../agent/host.js";
import { ModelFailure } from "../../agent/models/fault.js";
import type { AgentConfig } from "../../platform/config/agent-schema.js";
import type { Write } from "../../platform/db/index.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { setDueTime } from "../../platform/queue/due-times.js";
import type { Lease } from "../../platform/queue/lease.js";
import { formatDuration } from "../../plugin/duration.js";
import { enqueue } from "../delivery/outbox.js";
import { planRemark } from "../delivery/outputs.js";
import { wasQueuedSince } from "../records/delivery-reads.js";
import { laneOf } from "../records/destination-lane.js";
import {
  anyRunWaitsForModel,
  callFellowWaiters,
  callProbes,
  deleteModelWait,
  type ModelWait,
  probeIfRedeployed,
  putModelWait,
} from "../records/model-waits.js";
import type { OpenRun } from "../records/run-reads.js";
import { putRunDown, setRunTrouble } from "../records/runs.js";
import { lastEffectOf } from "../records/steps.js";
import { causeOfModel } from "../records/trouble-causes.js";
import type { ActiveRun } from "./active-run.js";
import { withdrawDraft } from "./draft.js";
import { MODEL_WAIT_STEP } from "./journal.js";
import { LONGEST_REST_MS } from "./model-health.js";
import type { TurnPatience } from "./patience.js";
import { tellWaiting } from "./tell-waiting.js";

const DELAY_REPLY = "delayReply";

export function endWait({ sql }: Uses<"sql">, run: ActiveRun, { wait, answeredBy }: TurnPatience): void {
  if (!wait) return;
  run.modelWait = undefined;
  run.journal.withNextSave([
    deleteModelWait(sql, run.id),
    setRunTrouble(sql, run.id, null),
    ...(wait.calledAs === "probe" ? [callFellowWaiters(sql, run.agent, answeredBy)] : []),
  ]);
}

/** Gives the turn. If its models may yet come back and the run may wait for that, it throws `Parked`. */
export async function turnOrWait<Turn>(
  services: Uses<"sql">,
  run: ActiveRun,
  patience: TurnPatience,
  turn: Promise<Turn>,
): Promise<Turn> {
  try {
    return await turn.then((given) => {
      endWait(services, run, patience);
      return given;
    });
  } catch (error) {
    if (!(error instanceof ModelFailure)) throw error;
    const { faults, message } = error;
    const { wait, leftMs, hasAsked, beganAt } = patience;
    if (!faults.some((fault) => fault.class === "passing")) {
      endWait(services, run, patience);
      throw error;
    }
    if (leftMs <= 0)
      throw wait
        ? new ModelFailure(
            `${message} The run waited ${formatDuration(Math.ceil(wait.waitedMs / 1000) * 1000)} for it.`,
            faults,
          )
        : error;
    // Agents that work in parallel may each find a model down.
    const others = run.toWaitFor?.faults.filter(
      ({ model }) => !faults.some((fault) => fault.model === model),
    );
    const failingForMs = performance.now() - beganAt;
    run.toWaitFor = {
      faults: [...(others ?? []), ...faults],
      reason: message,
      failingForMs,
      leftMs,
      hasAsked,
    };
    throw new Parked("model");
  }
}

/** Puts down a run whose turn has thrown `Parked`. */
export async function parkForModel(
  services: Uses<"sql" | "scrubber" | "activity">,
  run: ActiveRun,
  wait: NonNullable<ActiveRun["toWaitFor"]>,
): Promise<void> {
  const { sql, activity } = services;
  const { id: runId, agent, journal } = run;
  const reason = services.scrubber.scrub(wait.reason);
  withdrawDraft(services, run);
  if (!journal.get(MODEL_WAIT_STEP)) journal.record(MODEL_WAIT_STEP, reason);
  journal.discountTime(wait.failingForMs);
  await journal.save([
    putRunDown(sql, runId, "awaitModel"),
    setRunTrouble(sql, runId, causeOfModel(wait.faults), wait.failingForMs),
    putModelWait(sql, runId, { ...wait, reason }),
    probeIfRedeployed(sql, runId, run.revisionOfModels),
  ]);
  activity.report({ stage: "waiting", detail: `${reason} The run waits for it.`, agent, runId });
}

type TellingNeeds = NeedsOf<typeof enqueue> & NeedsOf<typeof planRemark>;

/** One notice for each place in which a person waits, unless that place has had one since the run was queued. */
async function tellOfDelay(
  services: TellingNeeds,
  lease: Lease,
  { id: runId, agent }: OpenRun,
  text: string,
): Promise<Write[]> {
  // A run that has replied through a tool sends no final text, so it must not promise one.
  const hasReplied = (await lastEffectOf(services.sql, runId)) === "answer";
  return tellWaiting(services.sql, {
    runId,
    conversationId: lease.key,
    wait: hasReplied ? "model, after a reply" : "model",
    audienceOf: ({ runId: ownRunId, replyTo, isFromBot }) =>
      replyTo?.isOverheard || isFromBot || (hasReplied && ownRunId === runId)
        ? undefined
        : replyTo?.destination,
    async tell(cause) {
      const [dispatch] = await planRemark(services, { cause }, text, DELAY_REPLY);
      const lane = dispatch?.sends[0] && laneOf(dispatch, dispatch.sends[0].destination);
      if (!lane || (await wasQueuedSince(services.sql, lane, DELAY_REPLY, runId))) return [];
      return (await enqueue(services, { runId, agent, isUnderLease: true }, dispatch)).writes;
    },
  });
}

/** For a look at a conversation whose run has not been called yet. It sets the times of the next looks. */
export async function keepWaiting(
  services: TellingNeeds,
  lease: Lease,
  run: OpenRun,
  { delayReply, errorReply }: AgentConfig,
  { waitedMs, leftMs }: ModelWait,
): Promise<void> {
  const { sql, settings } = services;
  const writes = [setDueTime(sql, lease, "waitForModel", leftMs)];
  const tellInMs = settings.timing.stuckAfter - waitedMs;
  if (delayReply && errorReply) {
    if (tellInMs > 0) writes.push(setDueTime(sql, lease, DELAY_REPLY, tellInMs));
    else writes.push(...(await tellOfDelay(services, lease, run, delayReply)));
  }
  await lease.commit(writes);
}

export async function probeModels({ sql, settings }: Uses<"sql" | "settings">): Promise<void> {
  if (await anyRunWaitsForModel(sql))
    await callProbes(sql, { shortestMs: settings.timing.firstRetry, longestMs: LONGEST_REST_MS });
}
