import { randomBytes } from "node:crypto";
import type { Sql } from "postgres";
import { requireAccepted } from "../pipeline/ingress/accept.js";
import { decideApproval } from "../pipeline/records/approvals.js";
import { conversationId } from "../pipeline/records/conversations.js";
import type { Directive } from "../pipeline/records/events.js";
import type { Accept, Stored } from "../pipeline/records/intake.js";
import type { RunState } from "../pipeline/records/run-progress.js";
import { firstSenderIn } from "../pipeline/records/run-reads.js";
import { ANONYMOUS, type Caller } from "../platform/access/index.js";
import type { AgentConfig } from "../platform/config/agent-schema.js";
import { MAX_DEPTH } from "../platform/config/check-team.js";
import { type Identity, isListed } from "../platform/config/people.js";
import { newId } from "../platform/db/ids.js";
import type { Uses } from "../platform/node/index.js";
import { InputError, joinKey, type Variables } from "../plugin/index.js";
import { mayApprove } from "./access.js";

// What A2A and ROAR share: a task is a run, and enters the pipeline where every event does.

export interface NewTask {
  protocol: string;
  agent: string;
  caller: Caller;
  /** Default: the caller. */
  sender?: string;
  /** The sender named itself, under a secret that others hold too. */
  isSelfDescribed?: boolean;
  name: string;
  text: string;
  conversation?: string;
  dedupeKey: string;
  /** The ids by which its caller knows it. They join `text` under `event` in the variables. */
  event: Variables;
  attachments?: Directive["attachments"];
  /** As the caller gave it. */
  depth: unknown;
  isWatched: boolean;
  /** Its caller is blocked until it ends. */
  isAwaited: boolean;
}

/** The conversation that a sender means by one of its own names, such as an A2A `contextId`. */
export async function conversationNamed(
  sql: Sql,
  { protocol, agent, sender }: Record<"protocol" | "agent" | "sender", string>,
  name: string,
): Promise<{ conversation: string; conversationId: string }> {
  const withId = (key: string): { conversation: string; conversationId: string } => ({
    conversation: key,
    conversationId: conversationId(agent, { provider: protocol }, key),
  });
  const own = withId(joinKey(" ", sender, name));
  // Release 0.1.0 joined the two even if they held spaces. Such a conversation stays with the sender who began it.
  const older = withId([sender, name].join(" "));
  if (older.conversation === own.conversation) return own;
  return (await firstSenderIn(sql, older.conversationId)) === sender ? older : own;
}

export async function startTask(
  services: Uses<"sql" | "liveText"> & { accept: Accept },
  task: NewTask,
): Promise<Stored> {
  const {
    protocol,
    agent,
    caller,
    sender = caller.id,
    name,
    text,
    conversation,
    attachments,
    isWatched,
  } = task;
  const depth = Math.max(0, Number(task.depth) || 0);
  if (depth > MAX_DEPTH)
    throw new InputError(`The task has been passed on more than the limit of ${MAX_DEPTH} times.`);
  if (isWatched) await services.liveText.listen();
  const place =
    conversation && (await conversationNamed(services.sql, { protocol, agent, sender }, conversation));
  const accepted = await services.accept(
    // Neither a protocol's name nor an agent's can hold a slash, so no two senders have the same scope.
    { provider: protocol, scope: `${protocol}/${agent}/${sender}` },
    agent,
    {
      // An anonymous caller's only proof that a task is theirs is its id.
      runId: newId("run") + randomBytes(8).toString("hex"),
      name,
      sender,
      isAnonymous: caller === ANONYMOUS,
      isVerified: caller !== ANONYMOUS && !task.isSelfDescribed,
      caller: caller.id,
      awaitedForMs: task.isAwaited ? Infinity : 0,
      summary: text,
      dedupeKeys: [task.dedupeKey],
      ...place,
      variables: { event: { ...task.event, text } },
      addresses: Object.values(task.event).map(String),
      directive: { prompt: text, attachments, isWatched, depth, rateLimit: caller.rateLimit },
    },
  );
  return requireAccepted(accepted);
}

export function readDecision(answer: unknown): boolean | undefined {
  if (/^(approved?|yes|true)[.!]?$/i.test(String(answer).trim())) return true;
  return /^(deny|denied|rejected?|no|false)[.!]?$/i.test(String(answer).trim()) ? false : undefined;
}

export async function answerApproval(
  services: Uses<"sql" | "catalog">,
  caller: Caller,
  config: AgentConfig,
  approval: { id: string; protocol: string; signer?: Omit<Identity, "provider"> },
  approves: boolean | undefined,
): Promise<void> {
  const { protocol: provider, signer } = approval;
  // Either a message's signature or its Bearer token may make it an approver.
  const bearer = { id: caller.id, verified: signer?.id !== caller.id };
  const listed = [signer, caller === ANONYMOUS ? undefined : bearer].find(
    (who) => who && isListed(config.approvers, { ...who, provider }, config, services.catalog.plugins),
  );
  if (!listed && !mayApprove(caller, config))
    throw new InputError(
      `${caller.id} may not answer approvals. It needs the role "approver", or a place in the agent's approvers.`,
      403,
    );
  if (approves === undefined)
    throw new InputError('The task waits for an approval. Answer "approve" or "deny".');
  if (
    !(await decideApproval(
      services.sql,
      approval.id,
      approves ? "approved" : "denied",
      (listed ?? caller).id,
    ))
  )
    throw new InputError("The approval has already been decided, or has expired.", 409);
}

/** A run's error may name models and settings, which are no stranger's business. */
export function errorFor(
  callerId: string,
  { error, status }: Pick<RunState, "error" | "status">,
): string | undefined {
  if (!error) return undefined;
  return callerId === ANONYMOUS.id && status !== "cancelled" ? "The agent could not finish the task." : error;
}
