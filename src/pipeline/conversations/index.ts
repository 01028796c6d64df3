import { RunFailure } from "../../agent/failure.js";
import { runAgent } from "../../agent/index.js";
import type { Answer } from "../../agent/loop.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import { withDeadline } from "../../platform/net/deadline.js";
import type { Services } from "../../platform/node/index.js";
import type { LaneOptions } from "../../platform/queue/index.js";
import { wakeLane } from "../../platform/queue/jobs.js";
import type { Lease } from "../../platform/queue/lease.js";
import { Slots } from "../../platform/queue/slots.js";
import { formatDuration } from "../../plugin/duration.js";
import { InputError } from "../../plugin/index.js";
import type { OpenRun } from "../records/run-reads.js";
import { openRuns } from "../records/run-reads.js";
import { putRunDown } from "../records/runs.js";
import { type ActiveRun, Parked } from "../runs/active-run.js";
import { cancellation } from "../runs/cancel.js";
import { claimRun } from "../runs/claim.js";
import { completeRun, endUnstarted, failRun } from "../runs/finish.js";
import { showWorking } from "../runs/indicator.js";

const MAX_CRASHES = 5;
/** Someone who never pauses still gets an answer after this many debounce periods. */
const LONGEST_DEBOUNCE = 10;

const SUSPECT_CRASHES = 2;
const SUSPECT_TURN_MS = 5000;

/**
 * A run that was in hand at several crashes may be their cause. Such runs start one at a time, so that the next crash
 * counts against the guilty one alone. Returns the way to end this one's turn.
 */
async function takeSuspectsTurn(slots: Slots): Promise<() => void> {
  await slots.take();
  let isOver = false;
  const end = (): void => {
    if (!isOver) slots.free();
    isOver = true;
  };
  setTimeout(end, SUSPECT_TURN_MS).unref();
  return end;
}

function debounceLeft(debounce: number, queue: OpenRun[]): number {
  const ages = queue.map(({ ageMs }) => ageMs);
  return Math.min(debounce - Math.min(...ages), debounce * LONGEST_DEBOUNCE - Math.max(...ages));
}

/** The revision that a run is on, or else the reason why it cannot run. */
async function revisionOf({ catalog }: Services, run: OpenRun): Promise<Revision | RunFailure> {
  const number = run.revision ?? run.deployedRevision;
  if (number === null) return new RunFailure("The agent was removed before this run started.", "cancelled");
  return catalog.revision(run.agent, number).catch((error: unknown) => {
    if (error instanceof InputError) return new RunFailure(`The agent cannot be loaded: ${error.message}`);
    throw error;
  });
}

/** Says whether the run ended. Anything unexpected is thrown on, and the run is taken up again from its journal. */
async function execute(run: ActiveRun, workedMs: number, parent: AbortSignal): Promise<boolean> {
  const { sql, settings } = run.services;
  const limit = run.revision.config.timeout ?? settings.limits.runTime;
  const reason = (): Error =>
    new RunFailure(`The run timed out after ${formatDuration(limit)} of work.`, "timed_out");
  let answer: Answer;
  try {
    answer = await withDeadline({ ms: limit - workedMs, reason, parent }, (signal) => runAgent(run, signal));
  } catch (error) {
    const isHandover = error === parent.reason && !(error instanceof RunFailure);
    if (error instanceof Parked || isHandover) {
      await run.journal.save([putRunDown(sql, run.id, error instanceof Parked ? error.move : "handOver")]);
      return false;
    }
    if (!(error instanceof RunFailure || error instanceof InputError)) throw error;
    await failRun(run, error instanceof RunFailure ? error : new RunFailure(error.message));
    return true;
  }
  await completeRun(run, answer);
  return true;
}

/** Takes a conversation's oldest unfinished run as far as it will go. Says whether another is ready. */
async function workOnConversation(services: Services, suspects: Slots, lease: Lease): Promise<boolean> {
  const queue = await lease.read(openRuns(services.sql, lease.key));
  const unwanted = queue.filter(({ cancelRequested, revision }) => cancelRequested && revision === null);
  if (unwanted.length > 0) {
    for (const run of unwanted) await lease.commit(await endUnstarted(services, run, cancellation()));
    return true;
  }
  const [next, ...behind] = queue;
  const isNew = next?.revision === null;
  if (!next || (isNew && next.paused)) return false;

  const revision = await revisionOf(services, next);
  if (revision instanceof RunFailure) {
    await lease.commit(await endUnstarted(services, next, revision));
    return true;
  }
  const { debounce, onBusy } = revision.config;
  const wait = isNew && debounce ? debounceLeft(debounce, queue) : 0;
  if (wait > 0) {
    await lease.commit([wakeLane(services.sql, "conversation", lease.key, wait)]);
    return false;
  }

  // Each task of a protocol has a caller that waits for an answer of its own.
  const merged = isNew && !next.protocol && (debounce || onBusy === "merge") ? behind : [];
  const endTurn = next.crashes >= SUSPECT_CRASHES ? await takeSuspectsTurn(suspects) : undefined;
  const hasEnded = await services.inHand
    .holdRun(next.id, lease.signal, async (signal) => {
      const { run, crashes, cancelRequested } = await claimRun(services, lease, next, revision, merged);
      run.isLastInLane = behind.length === 0;
      if (cancelRequested || crashes >= MAX_CRASHES) {
        const givenUp = new RunFailure(
          `The run was cut off ${crashes} times in a row without progress, so it was given up.`,
        );
        await failRun(run, cancelRequested ? cancellation() : givenUp);
        return true;
      }
      if (next.status === "queued" || next.status === "running") {
        const detail = `${run.agent}, revision ${revision.number}, as ${run.id}${isNew ? "" : " (resumed)"}`;
        services.activity.report({
          stage: "running",
          detail,
          agent: run.agent,
          runId: run.id,
          eventId: run.cause.id,
        });
      }
      return execute(run, next.workedMs, signal).finally(showWorking(run));
    })
    .finally(endTurn);
  return hasEnded && behind.length > 0;
}

export function conversationWorker(services: Services): LaneOptions["work"] {
  const suspects = new Slots(1);
  return (lease) => workOnConversation(services, suspects, lease);
}
