import type { Sql } from "postgres";
import { Parked } from "../../agent/host.js";
import type { ToolOutcome } from "../../agent/loop.js";
import type { ToolSends } from "../../agent/tools/tool.js";
import type { Uses } from "../../platform/node/index.js";
import { enqueue } from "../delivery/outbox.js";
import { goesToCause } from "../delivery/outputs.js";
import { deliveryOutcomes } from "../records/delivery-reads.js";
import type { ActiveRun } from "./active-run.js";

type Needs = Uses<"sql" | "settings" | "scrubber" | "lanes">;

export interface QueuedSends {
  ids: string[];
  effect: ToolOutcome["effect"];
}

/** The run waits for its sends, so a minor one such as a reaction gets only one quick retry. */
const SIGNAL_RETRY = { maxAttempts: 2, initialDelay: 500, maxDelay: 500 };
const ANSWERED_NOTE = "The person has this. If you finish now, your final message is not sent to them.";

/** Puts a tool's sends in the outbox, and parks the run until they have ended. */
export async function queueSends(
  services: Needs,
  run: ActiveRun,
  key: string,
  tool: string,
  { channel, sends, kind }: ToolSends,
): Promise<never> {
  const answers =
    kind === "message" && sends.some(({ destination }) => goesToCause(channel, destination, run.cause));
  const dispatch = { ...channel, source: tool, sends, retry: kind === "signal" ? SIGNAL_RETRY : undefined };
  const { ids, writes } = await enqueue(
    services,
    { runId: run.id, agent: run.agent, awaitedBy: run.conversationId, isUnderLease: true },
    dispatch,
  );
  run.journal.record<QueuedSends>(
    key,
    { ids, effect: answers ? "answer" : kind === "signal" ? "signal" : "work" },
    writes,
  );
  throw new Parked("sends");
}

export async function outcomeOfSends(sql: Sql, { ids, effect }: QueuedSends): Promise<ToolOutcome> {
  const sent = await deliveryOutcomes(sql, ids);
  if (sent.some(({ finishedAt }) => !finishedAt)) throw new Parked("sends");

  const failed = sent.findIndex(({ status }) => status === "failed" || status === "undelivered");
  if (failed !== -1) {
    const part =
      failed > 0 ? `Part ${failed + 1} of ${sent.length} was not sent, nor any after it` : "It was not sent";
    return {
      output: `${part}: ${sent[failed]?.error}`,
      status: "error",
      effect: effect === "answer" ? "work" : effect,
    };
  }
  if (sent.some(({ status }) => status === "unknown")) {
    return {
      output: "The provider did not confirm it, but it has probably arrived. Do not send it again.",
      status: "unknown",
      effect,
    };
  }
  const note = effect === "answer" ? ANSWERED_NOTE : undefined;
  return {
    output: JSON.stringify({ status: "sent", ...sent[0]?.receipt?.details, note }),
    status: "ok",
    effect,
  };
}
