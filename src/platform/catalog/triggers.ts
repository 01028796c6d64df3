// What an agent's plugins say about its triggers.

import type { AgentConfig, TriggerConfig } from "../config/agent-schema.js";
import type { ProviderContextFor } from "../net/index.js";
import type { Catalog, DeployedAgent } from "./index.js";
import type { Slot } from "./revisions.js";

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

/** 1 for the first trigger that the agent ever had at its provider, and higher for later ones. */
export function numberOf(key: string): number {
  return Number(key.split("/")[1] ?? 1);
}

export interface DeployedTrigger extends Slot {
  trigger: TriggerConfig;
}

/** In the order of the config. Empty for an agent that this node cannot load. */
export function triggersOf({
  current,
  slots,
}: Pick<DeployedAgent, "slots"> & { current?: { config: AgentConfig } }): DeployedTrigger[] {
  return slots.flatMap((slot, index) => {
    const trigger = current?.config.triggers[index];
    return trigger ? { ...slot, trigger } : [];
  });
}

/**
 * The readable paths under /webhooks/ at which the agent is served too, each with its endpoint. Where triggers come to
 * the same path, it belongs to the one that names it, or else to the one that had it, or else to the oldest.
 */
export function pathsOf(catalog: Catalog, agent: string, triggers: DeployedTrigger[]): Map<string, string> {
  const claims = triggers.flatMap(({ key, trigger, endpointId, earlierPath }) => {
    const path = catalog.plugin(trigger.provider).trigger.path?.(trigger, agent);
    const rank = trigger.path ? -1 : path === earlierPath ? 0 : numberOf(key);
    return path ? { path, endpointId, rank } : [];
  });
  return new Map(claims.sort((a, b) => b.rank - a.rank).map(({ path, endpointId }) => [path, endpointId]));
}
