// What agents use of a provider, in the form in which its set-up and its stand-in are told.

import type { DeployedAgent } from "../../platform/catalog/index.js";
import { triggersOf } from "../../platform/catalog/triggers.js";
import type { AgentConfig } from "../../platform/config/agent-schema.js";
import { memberConfig } from "../../platform/config/members.js";
import { configsForEveryone, placesAt } from "../../platform/config/people.js";
import { offeredPluginTools } from "../../platform/config/tool-selection.js";
import { configsByWayIn, connectionFor } from "../../platform/config/triggers.js";
import { accountsUsedBy } from "../../platform/secrets/needed-secrets.js";
import type { Plugin, SetupContext } from "../../plugin/index.js";

type Users = SetupContext["agents"];

/** The provider's accounts that an agent may use. */
export function connectionsOf(plugin: Plugin, config: AgentConfig): (string | undefined)[] {
  const accounts = [...config.triggers, ...accountsUsedBy(config)].filter(
    ({ provider }) => provider === plugin.name,
  );
  return [...new Set([connectionFor(plugin.name, config), ...accounts.map(({ connection }) => connection)])];
}

/**
 * What an agent and its inline children use of one account: an entry for each trigger there, or one without a trigger.
 * Empty if they use nothing.
 */
export function useOf(
  plugins: readonly Plugin[],
  plugin: Plugin,
  config: AgentConfig,
  connection: string | undefined,
): Users {
  const { name: provider } = plugin;
  const ways = [config, ...configsByWayIn(config)];
  const team = ways
    .filter((way) => connectionFor(provider, way) === connection)
    .flatMap((way) => [way, ...Object.entries(way.agents).map((child) => memberConfig(way, child))])
    // A group may be allowed a tool that everyone else is denied.
    .flatMap(configsForEveryone);
  const tools = new Set(team.flatMap((member) => offeredPluginTools(plugin, member).map(({ name }) => name)));
  const everywhere = ways.flatMap((way) =>
    (way.outputs ?? []).filter(
      (output) =>
        output.provider === provider && (output.connection ?? connectionFor(provider, way)) === connection,
    ),
  );
  // The agent's own outputs stand in each way in that has none of its own.
  const outputs = [...new Map(everywhere.map((output) => [output.config, output])).values()];
  const use = {
    name: config.name,
    tools: [...tools],
    outputs: outputs.map(({ action }) => action),
    outputConfigs: outputs.map((output) => output.config),
    allowTo: placesAt(provider, config.allowTo, plugins),
  };
  const triggers = config.triggers.filter(
    (each) => each.provider === provider && each.connection === connection,
  );
  if (triggers.length > 0) return triggers.map((trigger) => ({ ...use, trigger }));
  return tools.size + outputs.length > 0 ? [use] : [];
}

/** An agent's entries by the URL at which each is heard. Null stands for an agent that only sends. */
export function byEndpoint(agent: DeployedAgent, users: Users): Map<string | null, Users> {
  const groups = new Map<string | null, Users>();
  for (const user of users.filter(({ name }) => name === agent.name)) {
    const id = triggersOf(agent).find(({ trigger }) => trigger === user.trigger)?.endpointId ?? null;
    groups.set(id, [...(groups.get(id) ?? []), user]);
  }
  return groups;
}
