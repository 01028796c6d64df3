import type { Job } from "../../agent/host.js";
import type { ToolOutcome } from "../../agent/loop.js";
import type { Write } from "../../platform/db/index.js";
import type { Uses } from "../../platform/node/index.js";
import { wasStoppedSince } from "../records/conversations.js";
import type { Directive } from "../records/events.js";
import { prepareEvent } from "../records/intake.js";
import type { Ending } from "../records/runs.js";
import type { ActiveRun } from "./active-run.js";

// A long-running call is a run of its own, in a conversation of its own, so it is as durable as any other.
// Its result comes back as an event.

function follow(
  services: Uses<"sql" | "scrubber" | "lanes">,
  run: ActiveRun,
  name: string,
  directive: Directive,
  conversationId?: string,
): { runId: string; write: Write } {
  const { provider, connection, trigger, sender, isAnonymous, isFromBot, variables, replyTo } = run.cause;
  const { verified: isVerified, name: ownName, external } = run.person;
  const origin = {
    provider,
    connection: connection ?? undefined,
    trigger: trigger ?? undefined,
    scope: run.id,
  };
  const event = {
    name,
    dedupeKeys: [],
    sender,
    isAnonymous,
    isFromBot,
    isVerified,
    person: { name: ownName, external },
    summary: `From ${run.id}`,
    variables,
    replyTo: replyTo ?? undefined,
    directive,
    conversationId,
    holdsSends: run.holdsSends,
  };
  return prepareEvent(services, origin, run.agent, event);
}

export function startJob(
  services: Uses<"sql" | "scrubber" | "lanes">,
  run: ActiveRun,
  job: Job,
): ToolOutcome & { writes: Write[] } {
  const { runId, write } = follow(services, run, "job", {
    job: { ...job, conversationId: run.conversationId },
  });
  return {
    status: "ok",
    effect: "work",
    output: `Started as the job ${runId}. Its result will come as a later message, so do not wait for it.`,
    writes: [write],
  };
}

/** Hands a job's ending to the conversation that started it, unless a person has stopped that meanwhile. */
export async function endJob(
  services: Uses<"sql" | "scrubber" | "lanes">,
  run: ActiveRun,
  { tool, conversationId }: NonNullable<Directive["job"]>,
  { status, result, error }: Ending,
): Promise<Write[]> {
  const askedAt = run.cause.replyTo?.askedAt;
  const mayBeStopped = status === "cancelled" || askedAt !== undefined;
  if (mayBeStopped && (await wasStoppedSince(services.sql, conversationId, askedAt))) return [];
  const prompt = `The job ${run.id}, which you started with ${tool}, has ended:\n\n${result ?? error ?? ""}`;
  return [follow(services, run, "job.ended", { prompt }, conversationId).write];
}
