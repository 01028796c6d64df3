import type { ToolOutcome } from "../../agent/loop.js";
import type { AgentTool, ToolSends } from "../../agent/tools/tool.js";
import { enqueue } from "../delivery/outbox.js";
import { goesToCause } from "../delivery/outputs.js";
import { deliveryOutcomes } from "../records/delivery-reads.js";
import { type ActiveRun, Parked } from "./active-run.js";

export interface QueuedSends {
  ids: string[];
  effect: ToolOutcome["effect"];
}

const ANSWERED_NOTE = "The person has this. If you finish now, your final message is not sent to them.";

/** Puts a tool's sends in the outbox, and parks the run until they have ended. */
export async function queueSends(
  run: ActiveRun,
  key: string,
  tool: AgentTool,
  { dispatch, isMessage }: ToolSends,
): Promise<never> {
  const answers =
    isMessage && dispatch.sends.some(({ destination }) => goesToCause(dispatch, destination, run.cause));
  const { ids, writes } = await enqueue(
    run.services,
    { runId: run.id, agent: run.agent, awaitedBy: run.conversationId, isUnderLease: true },
    dispatch,
  );
  run.journal.record<QueuedSends>(
    key,
    { ids, effect: answers ? "answer" : tool.isSignal ? "signal" : "work" },
    writes,
  );
  throw new Parked("awaitSends");
}

export async function outcomeOfSends(run: ActiveRun, { ids, effect }: QueuedSends): Promise<ToolOutcome> {
  const sent = await deliveryOutcomes(run.services.sql, ids);
  if (sent.some(({ finishedAt }) => !finishedAt)) throw new Parked("awaitSends");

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
