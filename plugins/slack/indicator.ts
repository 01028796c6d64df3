// Shows that the agent is at work. None of it is a delivery: if Slack refuses, the run carries on.

import { LRUCache } from "lru-cache";
import { joinKey, type ProviderContext } from "../../src/plugin/index.js";
import { apiUrl, callSlack, SlackApiError } from "./api.js";
import { botIdentity } from "./directory.js";
import { AGENT_SCOPE } from "./manifest.js";
import { conversationOf, type SlackTarget } from "./place.js";

interface Way {
  /** What Slack may refuse as a whole. */
  name: string;
  method: string;
  fields: Record<string, string>;
}

/** These refusals are about one place. Any other is about the app. */
const OF_ONE_PLACE = /channel|thread|message_not_found|is_archived|too_many/;
/** These hold for every thread of a channel. */
const OF_A_CHANNEL = /not_supported|channel_type/;
/** The reaction is as it was asked to be. */
const ALREADY_SO = ["already_reacted", "no_reaction"];

const refused = new LRUCache<string, true>({ max: 10_000 });

/** The ways to show it here, best first. A status needs a thread, so a plain DM gets a reaction. */
function waysFor({ channel, thread, ts }: SlackTarget, isWorking: boolean, mayBeAgent: boolean): Way[] {
  if (!thread) {
    const fields = { channel, timestamp: ts ?? "", name: "hourglass_flowing_sand" };
    return ts ? [{ name: "reaction", method: isWorking ? "reactions.add" : "reactions.remove", fields }] : [];
  }
  const place = { channel_id: channel, thread_ts: thread };
  const session = { ...place, status: isWorking ? "processing" : "active" };
  const status = { ...place, status: isWorking ? "is working on it" : "" };
  return [
    ...(mayBeAgent ? [{ name: "session", method: "agents.sessions.setStatus", fields: session }] : []),
    { name: "status", method: "assistant.threads.setStatus", fields: status },
  ];
}

export async function indicate(
  target: SlackTarget,
  isWorking: boolean,
  context: ProviderContext,
): Promise<void> {
  const scopes = (await botIdentity(context).catch(() => undefined))?.response_metadata?.scopes;
  // An app that is installed again with other scopes keeps its token, and gets another try.
  const app = joinKey("\n", apiUrl(context), context.secret("SLACK_BOT_TOKEN") ?? "", String(scopes));
  for (const { name, method, fields } of waysFor(target, isWorking, scopes?.includes(AGENT_SCOPE) ?? true)) {
    const everywhere = `${app}\n${name}`;
    const here = `${everywhere}\n${conversationOf({ ...target, thread: target.thread ?? target.ts })}`;
    const inChannel = `${everywhere}\n${target.channel}`;
    if ([everywhere, inChannel, here].some((place) => refused.get(place))) continue;
    try {
      await callSlack(context, (slack) => slack.apiCall(method, fields));
      return;
    } catch (error) {
      if (!(error instanceof SlackApiError) || error.failure !== "refused") throw error;
      if (ALREADY_SO.includes(error.code)) return;
      // A refusal to clear is not remembered, or the sign could be shown in one run and left standing in another.
      const place = OF_A_CHANNEL.test(error.code) ? inChannel : here;
      if (isWorking) refused.set(OF_ONE_PLACE.test(error.code) ? place : everywhere, true);
    }
  }
}
