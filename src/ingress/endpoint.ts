import type { TriggerConfig } from "../config/agent-schema.js";
import { pluginSecrets } from "../core/needed-secrets.js";
import { parseJson } from "../core/parse-json.js";
import { providerContext } from "../core/provider-context.js";
import type { Services } from "../core/services.js";
import { laneOf } from "../delivery/outbox.js";
import { InputError, type Listener, type Plugin, type TriggerContext } from "../plugin/index.js";
import { conversationId } from "./store-event.js";

/** A URL, with the plugin and the agents behind it. */
export interface Endpoint {
  id: string;
  plugin: Plugin;
  connection?: string;
  listeners: Listener<TriggerConfig>[];
}

export function findEndpoint({ catalog }: Services, id: string): Endpoint {
  const agents = catalog.behind(id);
  const [first] = agents;
  if (!first)
    throw new InputError("No agent is deployed at this URL. `swarmlord agents` lists the URLs.", 404);
  const listeners = agents.map(({ agent, trigger }) => ({ agent, events: trigger.events, options: trigger }));
  return {
    id,
    plugin: catalog.plugin(first.trigger.provider),
    connection: first.trigger.connection,
    listeners,
  };
}

export function requireSecrets({ secrets }: Services, { plugin, connection }: Endpoint): void {
  const required = pluginSecrets(plugin, connection).filter(({ optional }) => !optional);
  secrets.require(required.map(({ name }) => name));
}

export function triggerContext(services: Services, endpoint: Endpoint, signal: AbortSignal): TriggerContext {
  const { plugin, connection, listeners } = endpoint;
  const claimsOf = ({ options }: Listener): string[] => plugin.trigger.claims?.of(options) ?? [];
  return {
    ...providerContext(services, connection, { signal }),
    listeners,
    parseJson: (text) => parseJson(text, services.settings.limits.jsonDepth),
    route: (addresses) =>
      listeners.find((listener) => claimsOf(listener).some((claim) => addresses.includes(claim))) ??
      listeners.find((listener) => claimsOf(listener).length === 0),
    async hasJoined(agent, key) {
      const origin = { provider: plugin.name, connection };
      const [row] = await services.sql`
        select exists (select from swarmlord.conversations where id = ${conversationId(agent, origin, key)})
          or exists (select from swarmlord.deliveries where lane = ${laneOf(origin, key)} and status <> 'failed') as joined`;
      return row?.joined;
    },
  };
}
