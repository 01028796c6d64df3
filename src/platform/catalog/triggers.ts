// What an agent's plugins say about its triggers.

import type { AgentConfig, TriggerConfig } from "../config/agent-schema.js";
import type { ProviderContextFor } from "../net/index.js";
import type { Catalog, DeployedAgent } from "./index.js";
import type { Slot } from "./revisions.js";
import { numberOf } from "./slots.js";

/** `isOpen` says that the trigger's senders are not authenticated. */
export function inspectTrigger(
  { catalog, providerContext }: { catalog: Catalog; providerContext: ProviderContextFor },
  trigger: TriggerConfig | undefined,
): { warnings: string[]; isOpen?: boolean } | undefined {
  return (
    trigger &&
    catalog.plugin(trigger.provider).trigger.inspect?.(trigger, providerContext(trigger.connection, {}))
  );
}

export interface DeployedTrigger extends Pick<Slot, "key" | "endpointId"> {
  trigger: TriggerConfig;
}

/** In the order of the config. Empty for an agent that this node cannot load. */
export function triggersOf({
  current,
  slots,
}: Pick<DeployedAgent, "slots"> & { current?: { config: AgentConfig } }): DeployedTrigger[] {
  return slots.flatMap(({ key, endpointId }, index) => {
    const trigger = current?.config.triggers[index];
    return trigger ? { key, endpointId, trigger } : [];
  });
}

/**
 * The readable paths under /webhooks/ at which the agent is served too, each with its endpoint. Where triggers come to
 * the same path, it belongs to the one that names it, or else to the oldest.
 */
export function pathsOf(catalog: Catalog, agent: string, triggers: DeployedTrigger[]): Map<string, string> {
  const rank = ({ key, trigger }: DeployedTrigger): number => (trigger.path ? 0 : numberOf(key));
  return new Map(
    triggers
      .toSorted((a, b) => rank(b) - rank(a))
      .flatMap(({ trigger, endpointId }): [string, string][] => {
        const path = catalog.plugin(trigger.provider).trigger.path?.(trigger, agent);
        return path ? [[path, endpointId]] : [];
      }),
  );
}
