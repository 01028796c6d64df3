// What an agent's plugins say about its triggers.

import type { AgentConfig, TriggerConfig } from "../config/agent-schema.js";
import type { ProviderContextFor } from "../net/index.js";
import type { Catalog, DeployedAgent } from "./index.js";
import type { Slot } from "./revisions.js";

/** `isOpen` says that the trigger's senders are not authenticated. */
export function inspectTrigger(
  { catalog, providerContext }: { catalog: Catalog; providerContext: ProviderContextFor },
  trigger: TriggerConfig,
): { warnings: string[]; isOpen?: boolean } | undefined {
  return catalog.plugin(trigger.provider).trigger.inspect?.(trigger, providerContext(trigger.connection, {}));
}

/** 1 for the first trigger that the agent ever had at its provider, and higher for later ones. */
export function numberOf(key: string): number {
  return Number(key.split("/")[1] ?? 1);
}

/** An agent that is deployed, or is about to be. */
export type WithSlots = Pick<DeployedAgent, "slots"> & { current?: { config: AgentConfig } };

interface DeployedTrigger extends Slot {
  trigger: TriggerConfig;
}

/** In the order of the config. Empty for an agent that this node cannot load. */
export function triggersOf({ current, slots }: WithSlots): DeployedTrigger[] {
  return slots.flatMap((slot, index) => {
    const trigger = current?.config.triggers[index];
    return trigger ? { ...slot, trigger } : [];
  });
}

/** Each request to a readable path asks this of every agent, and the catalog makes new agents whenever it loads. */
const pathsByAgent = new WeakMap<WithSlots, ReadonlyMap<string, string>>();

/**
 * The readable paths under /webhooks/ at which the agent is served too, each with its endpoint. Where triggers come to
 * the same path, it belongs to the one that names it, or else to the one that had it, or else to the oldest.
 */
export function pathsOf(catalog: Catalog, agent: WithSlots | undefined): ReadonlyMap<string, string> {
  if (!agent?.current) return new Map();
  const known = pathsByAgent.get(agent);
  if (known) return known;
  const { name } = agent.current.config;
  const claims = triggersOf(agent).flatMap(({ key, trigger, endpointId, earlierPath }) => {
    const path = catalog.plugin(trigger.provider).trigger.path?.(trigger, name);
    const rank = trigger.path ? -1 : path === earlierPath ? 0 : numberOf(key);
    return path ? { path, endpointId, rank } : [];
  });
  const paths = new Map(
    claims.sort((a, b) => b.rank - a.rank).map(({ path, endpointId }) => [path, endpointId]),
  );
  pathsByAgent.set(agent, paths);
  return paths;
}
