import type { Revision } from "../../platform/config/agent-definition.js";
import { OWN_PROVIDERS } from "../../platform/config/people.js";
import { configOnSchedule, configOnTrigger } from "../../platform/config/triggers.js";
import { SCHEDULE } from "../records/events.js";
import type { RunEvent } from "../records/run-reads.js";

/**
 * The agent as it is for an event: with the prompt, the outputs and the channel of the trigger or schedule that it came
 * by. A deploy may have removed that trigger while the event waited, and then there is a `warning`.
 */
export function onWayIn(
  revision: Revision,
  { provider, trigger: key }: Pick<RunEvent, "provider" | "trigger">,
): { revision: Revision; warning?: string } {
  const { config, triggerKeys } = revision;
  if (provider === SCHEDULE) return { revision: { ...revision, config: configOnSchedule(config) } };
  if (OWN_PROVIDERS.includes(provider)) return { revision };
  const trigger = config.triggers[triggerKeys.indexOf(key ?? provider)];
  return {
    revision: { ...revision, config: configOnTrigger(config, trigger) },
    warning: trigger
      ? undefined
      : `The ${provider} trigger that took this event is not in revision ${revision.number}, so the run had the agent's own prompt and outputs, and no tools of that channel.`,
  };
}
