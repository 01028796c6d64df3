// What an agent's plugin says about its trigger.

import type { AgentConfig } from "../config/agent-schema.js";
import type { ProviderContextFor } from "../net/index.js";
import type { Catalog } from "./index.js";

/** `isOpen` says that the trigger's senders are not authenticated. */
export function inspectTrigger(
  { catalog, providerContext }: { catalog: Catalog; providerContext: ProviderContextFor },
  { trigger }: AgentConfig,
): { warnings: string[]; isOpen?: boolean } | undefined {
  return (
    trigger &&
    catalog.plugin(trigger.provider).trigger.inspect?.(trigger, providerContext(trigger.connection, {}))
  );
}

/** The readable path under /webhooks/ at which the agent is served too, if it has one. */
export function pathOf(catalog: Catalog, { name, trigger }: AgentConfig): string | undefined {
  return trigger && catalog.plugin(trigger.provider).trigger.path?.(trigger, name);
}
