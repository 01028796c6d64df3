// A session is a place that shows the agent at work until it is told otherwise (`replyTo.isSession`). This file tells
// it of every turn that a request takes, so that it neither looks dead nor spins for ever. Other places cost nothing.

import type { Cause, Channel } from "../../agent/cause.js";
import type { Write } from "../../platform/db/index.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import type { InboundEvent, Notice, ReplyTo } from "../../plugin/index.js";
import { conversationId, wasStoppedSince } from "../records/conversations.js";
import type { Delivery } from "../records/deliveries.js";
import { latestIn } from "../records/delivery-reads.js";
import { laneOf } from "../records/destination-lane.js";
import { eventsOfRuns, latestRunFor, openRuns } from "../records/run-reads.js";
import type { Ending } from "../records/runs.js";
import { type Dispatch, enqueue, type Sender } from "./outbox.js";
import { goesToCause, planRemark } from "./outputs.js";

type Needs = Uses<"sql"> & NeedsOf<typeof enqueue> & NeedsOf<typeof planRemark>;

/** A request, with its run if it has one. */
export interface Turn extends Sender {
  conversationId: string;
  cause: Cause;
}

interface Remark {
  text: string;
  source: string;
  notice: Notice;
}

const WORKING: Remark = { text: "Looking into it.", source: "started", notice: "progress" };
const QUEUED = "I will get to this after the request before it.";
const UNDELIVERED = "The answer could not be posted here. The operator can see why, and send it again.";
const ENDINGS: Record<Ending["status"], Omit<Remark, "source">> = {
  completed: { text: "Done.", notice: "ending" },
  cancelled: { text: "This was cancelled.", notice: "ending" },
  failed: { text: "This could not be finished.", notice: "failure" },
  timed_out: { text: "This took too long, and was given up.", notice: "failure" },
};

export const SESSION_REMARKS = [
  WORKING.text,
  QUEUED,
  UNDELIVERED,
  ...Object.values(ENDINGS).map(({ text }) => text),
];

/** For a request that has no run yet. */
export function turnOf(
  channel: Channel,
  agent: string,
  { conversation = "", replyTo }: Pick<InboundEvent, "conversation" | "replyTo">,
): Turn {
  return {
    agent,
    conversationId: conversationId(agent, channel, conversation),
    cause: { ...channel, variables: {}, replyTo: replyTo ?? null },
  };
}

function sessionOf({ cause }: Turn): ReplyTo | undefined {
  return cause.replyTo?.isSession ? cause.replyTo : undefined;
}

/** The writes that put the gateway's own words in the place of a request. */
export async function remark(
  services: Needs,
  turn: Turn,
  { text, source, notice }: Remark,
): Promise<Write[]> {
  const [dispatch] = await planRemark(services, turn, text, source, notice);
  return dispatch ? (await enqueue(services, turn, dispatch)).writes : [];
}

/** What the session shows for its other requests. Undefined if none is in hand. */
async function stateOfOthers({ sql }: Needs, { conversationId, runId }: Turn): Promise<Notice | undefined> {
  const others = (await openRuns(sql, conversationId)).filter(
    ({ id, cancelRequested }) => id !== runId && !cancelRequested,
  );
  if (others.length === 0) return undefined;
  return others.some(({ status }) => status === "input_required") ? "question" : "progress";
}

/** For the commit that stores a request, since its run may have to wait. */
export async function showReceived(services: Needs, turn: Turn): Promise<Write[]> {
  if (!sessionOf(turn)) return [];
  const notice = await stateOfOthers(services, turn);
  return remark(services, turn, notice ? { text: QUEUED, source: "queued", notice } : WORKING);
}

/** For a request that starts no run. It does not end the session while another is in hand. */
export async function showRefusal(
  services: Needs,
  turn: Turn,
  text: string,
  source: string,
): Promise<Write[]> {
  if (!sessionOf(turn)) return [];
  return remark(services, turn, { text, source, notice: (await stateOfOthers(services, turn)) ?? "failure" });
}

/** For a run that begins or goes on, unless that is the last thing that the session was told. */
export async function showAtWork(services: Needs, turn: Turn): Promise<Write[]> {
  const session = sessionOf(turn);
  if (!session) return [];
  const latest = await latestIn(services.sql, laneOf(turn.cause, session.destination));
  return latest?.source === WORKING.source ? [] : remark(services, turn, WORKING);
}

/** For a run that ends with these dispatches, unless one of them or something else will close the session. */
export async function showEnding(
  services: Needs,
  turn: Turn,
  status: Ending["status"],
  dispatches: Dispatch[] = [],
): Promise<Write[]> {
  const session = sessionOf(turn);
  if (!session) return [];
  const { sql } = services;
  const { cause, conversationId } = turn;
  const isTold = dispatches.some(
    (dispatch) =>
      !dispatch.fault && dispatch.sends.some(({ destination }) => goesToCause(dispatch, destination, cause)),
  );
  if (isTold) return [];
  const ending = ENDINGS[status];
  if (ending.notice === "ending") {
    const isClosed =
      status === "cancelled"
        ? await wasStoppedSince(sql, conversationId, session.askedAt)
        : (await latestIn(sql, laneOf(cause, session.destination)))?.purpose === "reply";
    if (isClosed || (await stateOfOthers(services, turn))) return [];
  }
  return remark(services, turn, { ...ending, source: "ending" });
}

/** For a run's answer that has failed, and so has not closed its session. Refused credentials would fail this too. */
export async function showUndelivered(
  services: Needs,
  { agent, runId, lane, purpose, isRetried }: Delivery,
  errorClass: string | undefined,
): Promise<Write[]> {
  if (!runId || purpose !== "answer" || isRetried || errorClass === "credentials") return [];
  const [cause] = await eventsOfRuns(services.sql, [runId]);
  if (!cause?.replyTo?.isSession || lane !== laneOf(cause, cause.replyTo.destination)) return [];
  const run = await latestRunFor(services.sql, runId);
  if (!run) return [];
  const turn = { agent, runId, conversationId: run.conversationId, cause: { ...cause, variables: {} } };
  return showRefusal(services, turn, UNDELIVERED, "undelivered");
}
