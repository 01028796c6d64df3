import { inspectTrigger } from "../../platform/catalog/triggers.js";
import type { AgentConfig, TriggerConfig } from "../../platform/config/agent-schema.js";
import { matchesGlob } from "../../platform/config/globs.js";
import { type Identity, isListed } from "../../platform/config/people.js";
import { holds } from "../../platform/config/templates.js";
import { placeOfTrigger } from "../../platform/config/triggers.js";
import type { Uses } from "../../platform/node/index.js";
import { type InboundEvent, messageOf } from "../../plugin/index.js";

type Needs = Uses<"catalog" | "providerContext">;
export type Sender = Pick<InboundEvent, "sender" | "isAnonymous" | "isSelfDescribed">;

/** The sender of a request that has passed `verify`. That proves who they are only if the provider itself named them. */
export function identityOf(services: Needs, trigger: TriggerConfig, from: Sender): Identity {
  const verified = !from.isAnonymous && !from.isSelfDescribed && !inspectTrigger(services, trigger)?.isOpen;
  return { id: from.sender, provider: trigger.provider, verified };
}

export function hearsEvent({ events }: TriggerConfig, name: string): boolean {
  return events?.some((glob) => matchesGlob(name, glob)) ?? true;
}

export function reasonToRefuseSender(services: Needs, config: AgentConfig, from: Sender): string | undefined {
  const { trigger } = config;
  const allowFrom = trigger?.allowFrom;
  if (!trigger || !allowFrom || allowFrom.includes("*")) return undefined;
  const who = identityOf(services, trigger, from);
  if (isListed(allowFrom, who, config, services.catalog.plugins)) return undefined;
  const isClaim =
    !who.verified && isListed(allowFrom, { ...who, verified: true }, config, services.catalog.plugins);
  return isClaim
    ? `Nothing vouches for the sender ${who.id}, so they are in no group of ${placeOfTrigger(config)}.allowFrom.`
    : `The sender ${who.id} is not in ${placeOfTrigger(config)}.allowFrom.`;
}

/** Why the agent's trigger does not want this event, if it does not. These rules are the same for every provider. */
export function reasonToIgnore(
  services: Needs,
  config: AgentConfig,
  event: InboundEvent,
): string | undefined {
  const { trigger } = config;
  const when = trigger?.when;
  if (trigger && !hearsEvent(trigger, event.name)) {
    return `The agent listens for ${trigger.events?.join(", ")}, and not for ${event.name}. Add it to ${placeOfTrigger(config)}.events to hear it.`;
  }
  const refusal = reasonToRefuseSender(services, config, event);
  if (refusal) return refusal;
  try {
    return !when || holds(when, event.variables)
      ? undefined
      : `The condition in ${placeOfTrigger(config)}.when does not hold: ${when}`;
  } catch (error) {
    return `The condition in ${placeOfTrigger(config)}.when failed. ${messageOf(error)}`;
  }
}
