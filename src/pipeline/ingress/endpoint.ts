import type { Catalog, Taker } from "../../platform/catalog/index.js";
import { pathsOf, triggersOf } from "../../platform/catalog/triggers.js";
import type { TriggerConfig } from "../../platform/config/agent-schema.js";
import { refuseUnfilledSecret } from "../../platform/config/check-credentials.js";
import { configsForEveryone } from "../../platform/config/people.js";
import { render } from "../../platform/config/templates.js";
import { offeredPluginTools } from "../../platform/config/tool-selection.js";
import { digest } from "../../platform/db/ids.js";
import type { CallLimits } from "../../platform/net/index.js";
import { parseJson, parseJsonExactly } from "../../platform/net/parse-json.js";
import type { Uses } from "../../platform/node/index.js";
import type { Secrets } from "../../platform/secrets/index.js";
import { isRequired, pluginSecrets, withSecretsFilled } from "../../platform/secrets/needed-secrets.js";
import { InputError, type Listener, type Plugin, type TriggerContext } from "../../plugin/index.js";
import { conversationId, isKnownPlace, keyOfAlias } from "../records/conversations.js";
import { isAnyKeyClaimed } from "../records/dedupe-keys.js";
import { recentSends, wasAttemptedWithin } from "../records/delivery-reads.js";
import { laneOf } from "../records/destination-lane.js";
import { requestUnderKey } from "../records/events.js";
import { isMuted } from "../records/mutes.js";
import { countRecentRuns } from "../records/run-reads.js";
import { reasonToIgnore } from "./filters.js";

type Needs = Uses<"sql" | "settings" | "catalog" | "web" | "providerContext">;

/** A URL, with the plugin and the agents behind it. */
export interface Endpoint {
  id: string;
  plugin: Plugin;
  connection?: string;
  listeners: Listener<TriggerConfig>[];
  /** One for each listener, in the same order. Plugins are not shown these. */
  takers: Taker[];
}

export function webhookUrlOf(publicUrl: string, endpointId: string): string {
  return `${publicUrl}/webhook/${endpointId}`;
}

function nobodyHere(): InputError {
  return new InputError("No enabled agent is deployed at this URL. `swarmlord agents` lists the URLs.", 404);
}

export function endpointAtPath(catalog: Catalog, path: string): string {
  const wanted = path.replace(/(?<!\/)\/+$/, "");
  for (const agent of catalog.agents) {
    const id = pathsOf(catalog, agent).get(wanted);
    if (id) return id;
  }
  throw nobodyHere();
}

export function findEndpoint(catalog: Catalog, id: string): Endpoint {
  const takers = catalog.behind(id);
  const channel = takers[0]?.trigger ?? catalog.connectionAt(id);
  if (!channel) throw nobodyHere();
  const plugin = catalog.plugin(channel.provider);
  const listeners = takers.map(({ agent, trigger, config }) => ({
    agent,
    events: trigger.events,
    options: trigger,
    outputs: config.outputs,
    hasTool: (name: string) =>
      configsForEveryone(config).some((each) =>
        offeredPluginTools(plugin, each).some((tool) => tool.name === name),
      ),
  }));
  return { id, plugin, connection: channel.connection, listeners, takers };
}

/** The trigger behind a listener. For a plugin that gives only an agent's name, it is that agent's first. */
export function takerAt({ plugin, listeners, takers }: Endpoint, listener: Pick<Listener, "agent">): Taker {
  const { agent } = listener;
  const taker =
    takers[listeners.indexOf(listener as Listener<TriggerConfig>)] ??
    takers.find((each) => each.agent === agent);
  if (!taker) throw new Error(`The ${plugin.name} plugin chose ${agent}, which is not one of its listeners.`);
  return taker;
}

/** The agent that a request must be for, if only one is behind its URL. */
export function onlyAgentAt({ listeners: [first, ...others] }: Endpoint): string | undefined {
  return others.every(({ agent }) => agent === first?.agent) ? first?.agent : undefined;
}

/** The endpoints of the agents that this node can load. */
export function deployedEndpoints(catalog: Catalog): Endpoint[] {
  const ids = new Set(catalog.agents.flatMap(triggersOf).map(({ endpointId }) => endpointId));
  return [...ids].flatMap((id) => {
    try {
      return findEndpoint(catalog, id);
    } catch {
      return []; // it is switched off or broken, which `swarmlord agents` shows
    }
  });
}

/** A trigger's options, with the secrets of those that are credentials filled in. */
export function withCredentials(
  secrets: Pick<Secrets, "require">,
  plugin: Plugin,
  options: TriggerConfig,
): TriggerConfig {
  const filled = { ...options };
  for (const [key, kind] of Object.entries(plugin.trigger.templates ?? {})) {
    const template = options[key];
    if (kind !== "credential" || typeof template !== "string") continue;
    refuseUnfilledSecret(template, `trigger.${key}`);
    filled[key] = withSecretsFilled(secrets, template);
  }
  return filled;
}

/** Throws a 503 if the endpoint lacks a secret. */
export function withSecrets(services: Uses<"secrets">, endpoint: Endpoint): Endpoint {
  const { secrets } = services;
  const { plugin, connection, listeners } = endpoint;
  const required = pluginSecrets(plugin, connection).filter(
    (spec) => !spec.onlyToSend && isRequired(spec, (name) => secrets.get(name)),
  );
  secrets.require(required.map(({ name }) => name));
  return {
    ...endpoint,
    listeners: listeners.map((listener) => ({
      ...listener,
      options: withCredentials(secrets, plugin, listener.options),
    })),
  };
}

export function triggerContext(services: Needs, endpoint: Endpoint, limits: CallLimits): TriggerContext {
  const { plugin, connection, listeners } = endpoint;
  const { sql } = services;
  const maxDepth = services.settings.limits.jsonDepth;
  const origin = { provider: plugin.name, connection };
  const claimsOf = ({ options }: Listener): string[] => plugin.trigger.claims?.of(options) ?? [];
  return {
    ...services.providerContext(connection, limits),
    listeners,
    parseJson: (text, { exact = false } = {}) =>
      exact ? parseJsonExactly(text, { maxDepth }) : parseJson(text, maxDepth),
    route: (addresses) =>
      listeners.find((listener) => claimsOf(listener).some((claim) => addresses.includes(claim))) ??
      listeners.find((listener) => claimsOf(listener).length === 0),
    render,
    checkUrl: services.web.checkUrl,
    isMuted: (destination) => isMuted(sql, laneOf(origin, destination)),
    conversationKnownAs: (agent, alias) => keyOfAlias(sql, conversationId(agent, origin, alias)),
    acceptedWithin: (agent, key, ms) => countRecentRuns(sql, conversationId(agent, origin, key), ms),
    requestUnder: (key) => requestUnderKey(sql, digest(endpoint.id, key)),
    sentWithin: (destination, ms) => wasAttemptedWithin(sql, laneOf(origin, destination), ms),
    recentSends: (ms, destination) =>
      recentSends(sql, origin, destination === undefined ? undefined : laneOf(origin, destination), ms),
    isClaimed: (key) => isAnyKeyClaimed(sql, [digest(endpoint.id, key)]),
    passesFilters: (listener, event) => !reasonToIgnore(services, takerAt(endpoint, listener).config, event),
    hasJoined: (agent, key) => isKnownPlace(sql, conversationId(agent, origin, key), laneOf(origin, key)),
  };
}
