// A person's Stop is carried out at ingress, so that it never queues behind the runs that it is meant for.

import type { Taker } from "../../platform/catalog/index.js";
import type { Write } from "../../platform/db/index.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import type { Ignored, Stop } from "../../plugin/index.js";
import { remark, showRefusal, turnOf } from "../delivery/sessions.js";
import { stopConversation } from "../records/cancellations.js";
import { laneOf } from "../records/destination-lane.js";
import type { Origin } from "../records/intake.js";
import { wasAskedAfter } from "../records/run-reads.js";
import { reasonToRefuseSender } from "./filters.js";

type Needs = Uses<"sql" | "scrubber"> & NeedsOf<typeof reasonToRefuseSender> & NeedsOf<typeof remark>;

const MAY_NOT_STOP = "You are not among those who may stop this agent.";

/** Of the trigger's filters only `allowFrom` applies, since whatever could be started must be able to be stopped. */
export async function applyStop<Verdict extends Ignored>(
  services: Needs,
  taker: Taker | undefined,
  origin: Origin,
  verdict: Verdict,
  stop: Stop,
): Promise<Verdict & { writes?: Write[] }> {
  const { sql, scrubber } = services;
  const { sender = "" } = verdict;
  if (!taker) return verdict;
  const { agent, config } = taker;
  const turn = turnOf(origin, agent, stop);
  const refusal = reasonToRefuseSender(services, config, { sender });
  if (refusal)
    return {
      ...verdict,
      ignore: refusal,
      writes: await showRefusal(services, turn, MAY_NOT_STOP, "refusal"),
    };

  const { replyTo, reply } = stop;
  const id = turn.conversationId;
  const writes = stopConversation(sql, {
    id,
    agent,
    key: scrubber.scrub(stop.conversation),
    lane: laneOf(origin, replyTo.destination),
    askedAt: replyTo.askedAt,
  });
  if (replyTo.askedAt !== undefined && (await wasAskedAfter(sql, id, replyTo.askedAt)))
    return {
      ...verdict,
      ignore: `${verdict.ignore} It came late, so what was asked after it goes on.`,
      writes,
    };
  const told = await remark(services, turn, { text: reply, source: "stop", notice: "ending" });
  return { ...verdict, writes: [...writes, ...told] };
}
