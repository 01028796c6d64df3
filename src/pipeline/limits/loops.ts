// Two machines that answer each other never stop by themselves. These checks bring such a conversation to rest.

import type { Sql } from "postgres";
import type { InboundEvent } from "../../plugin/index.js";
import { countRecentReplies, hasRunToJoin, haveBotsHadTurns } from "../records/run-reads.js";

export function mayLoop({ cap, isFromBot }: InboundEvent): boolean {
  return Boolean(cap || isFromBot);
}

/** Why the conversation takes no run for this event, if it does not. Hold its lock, so that the count is exact. */
export async function reasonToRest(
  sql: Sql,
  conversationId: string,
  { cap, isFromBot, sender }: InboundEvent,
  { botTurns, merges }: { botTurns: number; merges: boolean },
): Promise<string | undefined> {
  const isAtCap = cap && (await countRecentReplies(sql, conversationId, cap.withinMs)) >= cap.most;
  // A message that is answered together with an earlier one adds no reply.
  if (isAtCap && !(merges && (await hasRunToJoin(sql, conversationId, sender)))) return cap.reason;
  return isFromBot ? reasonToIgnoreBots(sql, conversationId, botTurns) : undefined;
}

/** Only answered messages count, so this is asked again when a bot's message has waited behind others. */
export async function reasonToIgnoreBots(
  sql: Sql,
  conversationId: string,
  botTurns: number,
): Promise<string | undefined> {
  return (await haveBotsHadTurns(sql, conversationId, botTurns))
    ? `Only bots have spoken here for ${botTurns} turns, the most that limits.botTurns allows. It rests until a person writes.`
    : undefined;
}
