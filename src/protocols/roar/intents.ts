import { createHash, randomUUID } from "node:crypto";
import { cancelRun } from "../../pipeline/records/cancellations.js";
import { storeIgnored } from "../../pipeline/records/intake.js";
import { type RunState, stateOf } from "../../pipeline/records/run-progress.js";
import { findTask, pendingTaskApprovals } from "../../pipeline/records/tasks.js";
import { followRun, presumedState, restingState } from "../../pipeline/runs/follow.js";
import type { Caller } from "../../platform/access/index.js";
import { Tickets } from "../../platform/access/tickets.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import { unlessCutOff } from "../../platform/node/faults.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { mapExactNumbers, parseExactJson, stringifyJson } from "../../plugin/exact-json.js";
import { InputError, joinKey } from "../../plugin/index.js";
import { maySee } from "../access.js";
import { answerApproval, readDecision, startTask } from "../tasks.js";
import { findEntries } from "./directory.js";
import { type Envelope, type Json, RoarError } from "./envelope.js";
import { cardFor, roarAgents } from "./identity.js";

type Needs = Uses<"sql" | "scrubber" | "catalog" | "activity" | "callers" | "closing"> &
  NeedsOf<typeof findEntries> &
  NeedsOf<typeof cardFor> &
  NeedsOf<typeof startTask>;

/** A message whose sender has been authenticated for its agent. */
export interface Exchange {
  services: Needs;
  agent: Revision;
  did: string;
  message: Envelope;
  /** Who owns the task. */
  caller: Caller;
  /** The signer's DID, or else the caller. */
  sender: string;
  /** It is signed with a secret, under which any holder can give any DID. */
  isSelfDescribed: boolean;
  signal: AbortSignal;
  onText?(text: string): Promise<void>;
}

export interface Reply {
  id?: string;
  intent: "respond" | "ask";
  payload: Json;
}

/** Longer than a message can be early and then old. */
const REMEMBERED_MS = 660_000;
const TASK_FIELDS = ["task", "prompt", "text", "question", "message"];

function replayed(details?: Json): RoarError {
  return new RoarError(
    "duplicate_message",
    "A message with this id has been received already.",
    409,
    details,
  );
}

/** For intents that start no run. Those that do are remembered with their event, in one commit. */
async function refuseReplay({ services, sender, message }: Exchange): Promise<void> {
  if (
    message.id &&
    !(await new Tickets(services.sql, "roar message").issue(
      joinKey(" ", sender, message.id),
      true,
      REMEMBERED_MS,
    ))
  )
    throw replayed();
}

/** An `ask` takes its id from its approval, so that any node knows what `in_reply_to` means. */
export function messageIdFor(key: string): string {
  return `msg_${createHash("sha256").update(key).digest("hex").slice(0, 10)}`;
}

function replyFor(task_id: string, { status, result, error, approval }: RunState): Reply {
  if (!approval)
    return {
      intent: "respond",
      payload: { task_id, status, result: result ?? undefined, error: error ?? undefined },
    };
  const { id, prompt, tool, input } = approval;
  return {
    id: messageIdFor(id),
    intent: "ask",
    payload: {
      task_id,
      status,
      question: prompt,
      approval_id: id,
      tool,
      input: mapExactNumbers(input, String),
    },
  };
}

async function awaitReply({ services, caller, signal, onText }: Exchange, runId: string): Promise<Reply> {
  if (!onText) return replyFor(runId, (await restingState(services, runId, signal)) ?? presumedState());
  const changes = services.callers.whileValid(caller, followRun(services, runId, signal));
  const state = await unlessCutOff(services, async () => {
    for await (const { text, isOver, approval } of changes) {
      if (isOver || approval) break;
      await onText(text);
    }
    return stateOf(services.sql, runId);
  });
  return replyFor(runId, state ?? presumedState());
}

/** The task's words, followed by whatever else the payload holds. */
function promptOf(payload: Json): string {
  const field = TASK_FIELDS.find((name) => payload[name] !== undefined) ?? "";
  const { [field]: task, stream: _, ...rest } = payload;
  const parts = [
    typeof task === "string" ? task : stringifyJson(task),
    Object.keys(rest).length > 0 && stringifyJson(rest),
  ];
  const prompt = parts.filter(Boolean).join("\n\n");
  if (!prompt.trim()) throw new InputError("Put the task in payload.task.");
  return prompt;
}

async function start(exchange: Exchange): Promise<string> {
  const { services, agent, caller, sender, isSelfDescribed, message, did, onText } = exchange;
  const { id = randomUUID(), intent, payload, context, from } = message;
  const session_id = context.session_id ? String(context.session_id) : undefined;
  if (session_id && session_id.length > 200)
    throw new InputError("context.session_id may have 200 characters.");
  const { runId, isDuplicate } = await startTask(services, {
    protocol: "roar",
    agent: agent.config.name,
    caller,
    sender,
    isSelfDescribed,
    name: intent,
    text: promptOf((parseExactJson(message.text.trim()) as { payload?: Json }).payload ?? payload),
    conversation: session_id,
    dedupeKey: id,
    event: { from: from.did, to: did, session_id },
    depth: context.delegation_depth,
    isWatched: onText !== undefined,
    isAwaited: true,
  });
  if (isDuplicate) throw replayed({ task_id: runId });
  return runId;
}

async function run(exchange: Exchange): Promise<Reply> {
  return awaitReply(exchange, await start(exchange));
}

async function reportOnTask(exchange: Exchange): Promise<Reply> {
  const { services, caller, agent, message } = exchange;
  const id = String(message.payload.task_id);
  await refuseReplay(exchange);
  const own = await findTask(services.sql, id, {
    protocol: "roar",
    agent: agent.config.name,
    caller: caller.id,
  });
  if (!own) throw new RoarError("not_found", "There is no such task.", 404);
  if (message.payload.cancel === true && !(await stateOf(services.sql, id)).isOver)
    await cancelRun(services.sql, id);
  return message.payload.wait === true
    ? awaitReply(exchange, id)
    : replyFor(id, await stateOf(services.sql, id));
}

async function acknowledge(exchange: Exchange): Promise<Reply> {
  const { services, agent, sender, message } = exchange;
  await refuseReplay(exchange);
  const ignore = `It is a ROAR ${message.intent} that concerns no task here.`;
  await storeIgnored(
    services,
    { provider: "roar", scope: "roar" },
    {
      ignore,
      name: message.intent,
      agent: agent.config.name,
      sender,
      summary: stringifyJson(message.payload),
    },
  );
  return { intent: "respond", payload: { status: "ok" } };
}

async function respond(exchange: Exchange): Promise<Reply> {
  const { services, agent, caller, sender, message } = exchange;
  const { payload, context } = message;
  const pending = await pendingTaskApprovals(services.sql, "roar", agent.config.name);
  // A task may ask several times, so an answer that names one request never passes to the task's next.
  const approval = pending.find(({ id, runId }) => {
    if (payload.approval_id) return id === payload.approval_id;
    return context.in_reply_to ? messageIdFor(id) === context.in_reply_to : runId === payload.task_id;
  });
  const approves = readDecision(payload.approved ?? payload.answer ?? payload.result);
  if (!approval && !("approved" in payload)) return acknowledge(exchange);
  await refuseReplay(exchange);
  if (!approval) throw new RoarError("not_found", "No approval waits for this answer.", 404);
  const signer = { id: sender, verified: !exchange.isSelfDescribed };
  await answerApproval(
    services,
    caller,
    agent.config,
    { id: approval.id, protocol: "roar", signer },
    approves,
  );
  return approval.caller === caller.id
    ? awaitReply(exchange, approval.runId)
    : { intent: "respond", payload: { status: "ok" } };
}

export async function cardsSeenBy(services: Needs, caller: Caller, capability = ""): Promise<Json[]> {
  const seen = roarAgents(services).filter(({ config }) => maySee(caller, config));
  const cards = await Promise.all(seen.map((agent) => cardFor(services, agent)));
  return cards.filter(({ identity }) =>
    identity.capabilities.some((offered) => offered.toLowerCase().includes(capability.toLowerCase())),
  );
}

async function discover(exchange: Exchange): Promise<Reply> {
  const { services, caller, message } = exchange;
  await refuseReplay(exchange);
  const capability = String(message.payload.capability ?? "");
  const entries = await findEntries(services, { capability, limit: 100 });
  return {
    intent: "respond",
    payload: {
      agents: [
        ...(await cardsSeenBy(services, caller, capability)),
        ...entries.map(({ agent_card }) => agent_card),
      ],
    },
  };
}

const aboutTaskOr = (otherwise: (exchange: Exchange) => Promise<Reply>) => (exchange: Exchange) =>
  exchange.message.payload.task_id ? reportOnTask(exchange) : otherwise(exchange);

export const INTENTS: Record<Envelope["intent"], (exchange: Exchange) => Promise<Reply>> = {
  execute: run,
  delegate: run,
  ask: aboutTaskOr(run),
  notify: async (exchange) => ({
    intent: "respond",
    payload: { status: "accepted", task_id: await start(exchange) },
  }),
  update: aboutTaskOr(acknowledge),
  monitor: aboutTaskOr(acknowledge),
  respond,
  discover,
};
