import { type Listener, messageOf, ProviderError, type TriggerContext } from "../../src/plugin/index.js";
import { channelName, isId, normalizeChannel } from "./directory.js";
import type { SlackOptions } from "./options.js";

/** The agent for a channel, or the reason why there is none. */
export async function route(
  channel: string,
  isDirect: boolean,
  context: TriggerContext<SlackOptions>,
): Promise<Listener<SlackOptions> | string> {
  const claimed = context.listeners.flatMap(({ options }) => options.channels ?? []).map(normalizeChannel);
  const needsName = !isDirect && !claimed.includes(channel) && claimed.some((claim) => !isId(claim));
  let name = channel;
  let trouble = "";
  try {
    if (needsName) name = await channelName(context, channel);
  } catch (error) {
    // While Slack is only unwell, its retry is better than the wrong agent.
    if (!(error instanceof ProviderError) || error.failure !== "refused") throw error;
    trouble = ` Its name could not be looked up: ${messageOf(error)}`;
  }
  const unrouted = isDirect
    ? "No agent takes direct messages. They go to the agent that has no trigger.channels."
    : `No agent has the channel ${name} in trigger.channels.${trouble}`;
  return context.route([channel, name]) ?? unrouted;
}
