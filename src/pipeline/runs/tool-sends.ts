import type { Sql } from "postgres";
import { Parked } from "../../agent/host.js";
import type { ToolOutcome } from "../../agent/loop.js";
import type { ToolSends } from "../../agent/tools/tool.js";
import type { Uses } from "../../platform/node/index.js";
import type { Send } from "../../plugin/index.js";
import { type Footprint, footprintOf, overflowOf } from "../delivery/bounds.js";
import { enqueue } from "../delivery/outbox.js";
import { goesToCause } from "../delivery/outputs.js";
import type { Purpose } from "../records/deliveries.js";
import { deliveryOutcomes } from "../records/delivery-reads.js";
import type { Step } from "../records/steps.js";
import type { ActiveRun } from "./active-run.js";

type Needs = Uses<"sql" | "settings" | "scrubber" | "lanes">;

export interface QueuedSends {
  ids: string[];
  effect: ToolOutcome["effect"];
  isWholeAnswer?: boolean;
  /** Missing from the steps of release 0.1.0. */
  footprint?: Footprint;
}

/** `isPartlySent` marks a failure that came after the first parts of a message had gone. */
type SendsOutcome = ToolOutcome & { isPartlySent?: boolean };

const SENDS_STEP = ":sends";
const REPEATED = "It was not sent again: this run has already sent exactly that there. Do not repeat it.";
const PARTLY_REPEATED = "It was not sent again, since its first parts have arrived. Send only the rest.";

/** The footprints of a run's earlier sends, by the key of the call that made each. */
export function footprintsIn(steps: Step[]): Map<string, Footprint> {
  return new Map(
    steps.flatMap(({ key, value }) => {
      const footprint = key.endsWith(SENDS_STEP) && (value as QueuedSends).footprint;
      return footprint ? [[key.slice(0, -SENDS_STEP.length), footprint]] : [];
    }),
  );
}

/** What a run's tools have sent, or are sending. A send that is known to have failed may be made again. */
export function sentByTools({ footprints, journal }: ActiveRun): Footprint[] {
  return [...footprints].flatMap(([key, footprint]) =>
    journal.get<ToolOutcome>(key)?.status === "error" ? [] : footprint,
  );
}

/** Why this would say something twice, if it would. The words are for the model. */
function repetitionOf(run: ActiveRun, { content, lanes }: Footprint, overwrites = false): string | undefined {
  const there = sentByTools(run).filter((sent) => sent.lanes[0] === lanes[0]);
  if ((overwrites ? there.slice(-1) : there).some((sent) => sent.content === content)) return REPEATED;
  const isPartlySent = [...run.footprints].some(
    ([key, tried]) => tried.content === content && run.journal.get<SendsOutcome>(key)?.isPartlySent,
  );
  return isPartlySent ? PARTLY_REPEATED : undefined;
}

export function queuedBy({ journal }: ActiveRun, key: string): QueuedSends | undefined {
  return journal.get<QueuedSends>(key + SENDS_STEP);
}

/** The run waits for its sends, so a minor one such as a reaction gets only one quick retry. */
const SIGNAL_RETRY = { maxAttempts: 2, initialDelay: 500, maxDelay: 500 };
const ANSWERED_NOTE = "The person has this. If you finish now, your final message is not sent to them.";

function hasWords({ text, isWordless }: Send): boolean {
  return !isWordless && text.trim() !== "";
}

function isAside({ standing }: Send): boolean {
  return standing === "aside";
}

/** No later text can stand in for a file or an aside, so sending one counts as an action. */
function purposeOf(kind: ToolSends["kind"], sends: ToolSends["sends"], answers: boolean): Purpose {
  if (kind !== "message") return kind;
  if (sends.some(({ files }) => files?.length) || sends.some(isAside) || !sends.some(hasWords))
    return "action";
  return answers ? "reply" : "message";
}

/** Puts a tool's sends in the outbox, and parks the run until they have ended. It returns only to refuse them. */
export async function queueSends(
  services: Needs,
  run: ActiveRun,
  key: string,
  tool: string,
  { channel, sends, kind, overwrites }: ToolSends,
): Promise<ToolOutcome> {
  const answers =
    kind === "message" &&
    sends.some(
      (send) => hasWords(send) && !isAside(send) && goesToCause(channel, send.destination, run.cause),
    );
  const purpose = purposeOf(kind, sends, answers);
  const dispatch = {
    ...channel,
    source: tool,
    purpose,
    // A call's key ends with its place in the turn.
    raisedBy: key.replace(/\.\d+$/, ""),
    sends,
    retry: kind === "signal" ? SIGNAL_RETRY : undefined,
  };
  const effect = answers ? "answer" : kind === "signal" || sends.some(isAside) ? "signal" : "work";
  const isWholeAnswer = (answers && sends.some(({ standing }) => standing === "whole")) || undefined;
  const footprint = footprintOf(dispatch);
  const repetition = kind !== "signal" && repetitionOf(run, footprint, overwrites);
  // As a signal, the refusal has no say in whether the final text is sent.
  if (repetition)
    return {
      output: repetition,
      status: "error",
      effect: "signal",
      warning: `${tool} tried to send the same thing twice.`,
    };
  const overflow = overflowOf(services.settings.limits, footprint, [...run.footprints.values()]);
  if (overflow)
    return {
      output: overflow,
      status: "error",
      effect: answers ? "work" : effect,
      warning: `${tool} was refused. ${overflow}`,
    };
  // Noted before anything is awaited, so that agents which work in parallel see each other's sends.
  run.footprints.set(key, footprint);

  const { ids, writes } = await enqueue(
    services,
    { runId: run.id, agent: run.agent, awaitedBy: run.conversationId, isUnderLease: true },
    dispatch,
  );
  run.journal.record<QueuedSends>(key + SENDS_STEP, { ids, effect, isWholeAnswer, footprint }, writes);
  throw new Parked("sends");
}

export async function outcomeOfSends(
  sql: Sql,
  { ids, effect, isWholeAnswer }: QueuedSends,
): Promise<SendsOutcome> {
  const sent = await deliveryOutcomes(sql, ids);
  if (sent.some(({ finishedAt }) => !finishedAt)) throw new Parked("sends");

  const failed = sent.findIndex(({ status }) => ["failed", "undelivered", "withdrawn"].includes(status));
  if (failed !== -1) {
    const part =
      failed > 0 ? `Part ${failed + 1} of ${sent.length} was not sent, nor any after it` : "It was not sent";
    return {
      output: `${part}: ${sent[failed]?.error ?? "The operator withdrew it. Do not send it again."}`,
      status: "error",
      effect: effect === "answer" ? "work" : effect,
      ...(failed > 0 && { isPartlySent: true }),
    };
  }
  if (sent.some(({ status }) => status === "unknown")) {
    return {
      output: "The provider did not confirm it, but it has probably arrived. Do not send it again.",
      status: "unknown",
      effect,
      isWholeAnswer,
    };
  }
  const note = effect === "answer" ? ANSWERED_NOTE : undefined;
  return {
    output: JSON.stringify({ status: "sent", ...sent[0]?.receipt?.details, note }),
    status: "ok",
    effect,
    isWholeAnswer,
  };
}
