import type { ProviderContext } from "../../src/plugin/index.js";
import { callSlack } from "./api.js";
import type { SlackTarget } from "./place.js";

/** A status needs a thread, so a plain DM gets a reaction. */
export async function indicate(
  { channel, thread, ts }: SlackTarget,
  isWorking: boolean,
  context: ProviderContext,
): Promise<void> {
  if (thread) {
    const status = { channel_id: channel, thread_ts: thread, status: isWorking ? "is working on it" : "" };
    await callSlack(context, (slack) => slack.apiCall("assistant.threads.setStatus", status));
  } else if (ts) {
    const reaction = { channel, timestamp: ts, name: "hourglass_flowing_sand" };
    await callSlack(context, (slack) =>
      isWorking ? slack.reactions.add(reaction) : slack.reactions.remove(reaction),
    );
  }
}
