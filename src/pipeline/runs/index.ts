// Takes one run as far as it will go. It claims the run, hands the agent a host that journals each step, and commits
// the ending together with the sends. A run that has to wait is put down, and holds no worker until it is woken.

import { RunFailure } from "../../agent/failure.js";
import { Parked } from "../../agent/host.js";
import type { Agents, Assignment } from "../../agent/index.js";
import { type Answer, answerOf } from "../../agent/loop.js";
import type { UserMessage } from "../../agent/messages.js";
import { NotOnThisNode } from "../../platform/catalog/not-on-this-node.js";
import { withDeadline } from "../../platform/deadline.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import type { Lease } from "../../platform/queue/lease.js";
import { formatDuration } from "../../plugin/duration.js";
import { InputError } from "../../plugin/index.js";
import { isOutOfDescriptors } from "../../plugin/lazy-import.js";
import { showAtWork } from "../delivery/sessions.js";
import { reasonToIgnoreBots } from "../limits/loops.js";
import { laneOf } from "../records/destination-lane.js";
import { isMuted } from "../records/mutes.js";
import type { RunEvent } from "../records/run-reads.js";
import { putRunDown } from "../records/runs.js";
import type { ActiveRun } from "./active-run.js";
import { announce } from "./announce.js";
import { cancellation, type RunsInHand } from "./cancel.js";
import { type ChosenRun, claimRun, timeLimitOf } from "./claim.js";
import { completeRun, failRun } from "./finish.js";
import { hostFor } from "./host.js";
import { showWorking } from "./indicator.js";
import { buildInput, type RunInput } from "./input.js";
import { INPUT_STEP } from "./journal.js";
import { parkForModel } from "./model-wait.js";
import { tellCaller } from "./protocols.js";

type Needs = Uses<"sql" | "settings" | "activity" | "now" | "timeOfDay"> & {
  inHand: RunsInHand;
  agents: Agents;
} & NeedsOf<typeof hostFor> &
  NeedsOf<typeof buildInput>;

const MAX_CRASHES = 5;
const PARKING_MOVES = { sends: "awaitSends", approval: "awaitApproval", model: "awaitModel" } as const;

/** Announces the start and builds the prompt, unless an earlier attempt at this run has. */
async function begin(services: Needs, run: ActiveRun, signal: AbortSignal): Promise<UserMessage> {
  const { journal, workspace } = run;
  if (!journal.get("started")) {
    const writes = [
      ...(await announce(services, run, { status: "started" })),
      ...(await showAtWork(services, { ...run, runId: run.id })),
      ...(await tellCaller(services, run, { status: "running" })),
    ];
    if (writes.length > 0 || run.cause.replyTo?.isSession) journal.record("started", true, writes);
    await journal.save();
  }
  const input =
    journal.get<RunInput>(INPUT_STEP) ??
    journal.recordWith(INPUT_STEP, await buildInput(services, run, signal), {
      files: workspace.takeChanges(),
    });
  run.cause = { ...run.cause, variables: input.variables ?? run.cause.variables };
  run.person = input.person ?? run.person;
  for (const warning of input.warnings ?? []) run.warnings.add(warning);
  return input.message;
}

function isAddressed({ replyTo, isFromBot, directive }: RunEvent): boolean {
  return Boolean(replyTo?.output) && !replyTo?.isOverheard && !isFromBot && !directive;
}

function assignmentOf({
  id,
  events,
  cause,
  person,
  keepsPeopleApart,
  revision,
  workspace,
  stateOwners,
  transcript,
}: ActiveRun): Assignment {
  const { provider, connection, sender, variables, replyTo, directive } = cause;
  return {
    runId: id,
    cause: {
      provider,
      connection,
      sender,
      person,
      keepsPeopleApart,
      variables,
      replyTo,
      expectsReply: !revision.config.outputs?.length && events.some(isAddressed),
      isWatched: directive?.isWatched,
      depth: directive?.depth,
    },
    revision,
    workspace,
    stateOwners,
    transcript,
  };
}

async function runAgent(services: Needs, run: ActiveRun, signal: AbortSignal): Promise<Answer> {
  const host = hostFor(services, run);
  const job = run.cause.directive?.job;
  if (job) return services.agents.doJob(host, assignmentOf(run), job, signal);
  const message = await begin(services, run, signal);
  return services.agents.answer(host, assignmentOf(run), message, signal);
}

/** How far a worker took a run. */
type Reached = "its end" | "a wait for its model" | "another wait";

/** Runs the agent. An unexpected error is rethrown, and the run is then retried from its journal. */
async function execute(services: Needs, run: ActiveRun, parent: AbortSignal): Promise<Reached> {
  const { sql } = services;
  const limit = timeLimitOf(services, run.revision);
  const reason = (): Error =>
    new RunFailure(`The run timed out after ${formatDuration(limit)} of work.`, "timed_out");
  let answer: Answer;
  try {
    answer = await withDeadline({ ms: run.timesOutAt - performance.now(), reason, parent }, (signal) =>
      runAgent(services, run, signal),
    );
  } catch (error) {
    if (error instanceof Parked && run.toWaitFor) {
      await parkForModel(services, run, run.toWaitFor);
      return "a wait for its model";
    }
    const isHandover = error === parent.reason && !(error instanceof RunFailure);
    if (error instanceof Parked || isHandover) {
      const move = error instanceof Parked ? PARKING_MOVES[error.waitsFor] : "handOver";
      await run.journal.save([putRunDown(sql, run.id, move)]);
      return "another wait";
    }
    // Neither is the run's fault, so it is put down and not counted as cut off.
    if (error instanceof NotOnThisNode || isOutOfDescriptors(error)) {
      await run.journal.save([putRunDown(sql, run.id, "handOver")]);
      throw error;
    }
    if (!(error instanceof RunFailure || error instanceof InputError)) throw error;
    await failRun(services, run, error instanceof RunFailure ? error : new RunFailure(error.message));
    return "its end";
  }
  await completeRun(services, run, answer);
  return "its end";
}

/** Why no model need be paid, if the person has opted out while their message waited, and nobody else would hear of it. */
async function reasonToSpare(
  { sql, catalog }: Needs,
  { cause, revision }: ActiveRun,
): Promise<string | undefined> {
  const { provider, replyTo } = cause;
  if (!replyTo?.output || !catalog.findPlugin(provider)?.trigger.polling) return undefined;
  const goesElsewhere = revision.config.outputs?.some(
    ({ provider: other, config: { to } }) => other !== provider || (to && !String(to).includes("event.from")),
  );
  return !goesElsewhere && (await isMuted(sql, laneOf(cause, replyTo.destination)))
    ? "The contact opted out before this message had its turn, so the model was not asked."
    : undefined;
}

export function workOnRun(services: Needs, lease: Lease, chosen: ChosenRun): Promise<Reached> {
  const { next, revision } = chosen;
  return services.inHand.holdRun(next.id, lease.signal, async (signal) => {
    const { run, crashes, cancelRequested } = await claimRun(services, lease, chosen);
    if (cancelRequested || crashes >= MAX_CRASHES) {
      const givenUp = new RunFailure(
        `The run was cut off ${crashes} times, and may be what ends its node, so it was given up.`,
        "failed",
        "crashed",
      );
      await failRun(services, run, cancelRequested ? cancellation() : givenUp);
      return "its end";
    }
    // Only a run that has never been claimed: one that is resumed would count its own sends.
    const resting =
      next.revision === null &&
      run.events.every(({ isFromBot }) => isFromBot) &&
      (await reasonToIgnoreBots(services.sql, run.conversationId, services.settings.limits.botTurns));
    const needless =
      resting || ((next.revision === null || chosen.modelWait) && (await reasonToSpare(services, run)));
    if (needless) {
      await completeRun(services, run, { ...answerOf(""), warnings: [needless] });
      return "its end";
    }
    if (next.status === "queued" || next.status === "running") {
      const detail = `${run.agent}, revision ${revision.number}, as ${run.id}${next.revision === null ? "" : " (resumed)"}`;
      services.activity.report({
        stage: "running",
        detail,
        agent: run.agent,
        runId: run.id,
        eventId: run.cause.id,
      });
    }
    return execute(services, run, signal).finally(showWorking(services, run));
  });
}
