import type { TriggerConfig } from "../../platform/config/agent-schema.js";
import { matchesGlob } from "../../platform/config/globs.js";
import { holds } from "../../platform/config/templates.js";
import { type InboundEvent, messageOf, type Plugin } from "../../plugin/index.js";

export function reasonToRefuseSender(
  plugin: Plugin,
  { allowFrom }: TriggerConfig,
  sender: string,
): string | undefined {
  const normalize = (name: string): string => plugin.trigger.normalizeSender?.(name) ?? name;
  return !allowFrom ||
    allowFrom.some((allowed) => allowed === "*" || normalize(allowed) === normalize(sender))
    ? undefined
    : `The sender ${sender} is not in trigger.allowFrom.`;
}

/** Why the agent's trigger does not want this event, if it does not. These rules are the same for every provider. */
export function reasonToIgnore(
  plugin: Plugin,
  trigger: TriggerConfig,
  event: InboundEvent,
): string | undefined {
  const { events, when } = trigger;
  if (events && !events.some((glob) => matchesGlob(event.name, glob))) {
    return `The agent listens for ${events.join(", ")}, and not for ${event.name}. Add it to trigger.events to hear it.`;
  }
  const refusal = reasonToRefuseSender(plugin, trigger, event.sender);
  if (refusal) return refusal;
  try {
    return !when || holds(when, event.variables)
      ? undefined
      : `The condition in trigger.when does not hold: ${when}`;
  } catch (error) {
    return `The condition in trigger.when failed. ${messageOf(error)}`;
  }
}
