import type { Models } from "../../agent/models/index.js";
import { unpricedAmong } from "../../agent/models/prices.js";
import type { AgentView } from "../../api-types/index.js";
import { webhookUrlOf } from "../../pipeline/ingress/endpoint.js";
import { unpricedWarning } from "../../pipeline/limits/index.js";
import { endpoints } from "../../platform/catalog/endpoints.js";
import type { Catalog, DeployedAgent } from "../../platform/catalog/index.js";
import { inspectTrigger } from "../../platform/catalog/triggers.js";
import type { AgentDefinition } from "../../platform/config/agent-definition.js";
import type { TriggerConfig } from "../../platform/config/agent-schema.js";
import { idlePermissions } from "../../platform/config/check-tools.js";
import { childrenOf } from "../../platform/config/team-schema.js";
import { nextTicks } from "../../platform/config/ticks.js";
import type { Uses } from "../../platform/node/index.js";
import { plainAdvice } from "../../platform/secrets/index.js";
import { isRequired, secretsUsedBy } from "../../platform/secrets/needed-secrets.js";
import { markFor } from "../../platform/secrets/scrubber.js";
import { visibilityOf } from "../../protocols/access.js";

type Needs = Uses<
  | "orm"
  | "settings"
  | "publicUrl"
  | "secrets"
  | "scrubber"
  | "catalog"
  | "now"
  | "providerContext"
  | "rejections"
> & {
  models: Models;
};

/** The models that an agent and its inline children call. */
export function modelsOf(services: { models: Models }, agent: AgentDefinition): string[] {
  const configs = [agent, ...agent.members.values()]
    .map(({ config }) => config)
    .filter(({ type }) => type === "llm");
  return [...new Set(configs.flatMap((config) => services.models.namedBy(config)))];
}

/** The agent, and every other deployed agent that one of its runs can reach. */
function withDeployedChildren(catalog: Catalog, root: AgentDefinition): AgentDefinition[] {
  const { definitions } = catalog;
  const found = new Set([root]);
  for (const agent of found)
    for (const name of [agent, ...agent.members.values()].flatMap(({ config }) => childrenOf(config))) {
      const child = agent.members.has(name) ? undefined : definitions.get(name);
      if (child) found.add(child);
    }
  return [...found];
}

/** A cost limit covers the whole run, so each fallback and each child's model needs a price too. */
async function priceWarnings(services: Needs, { current }: DeployedAgent): Promise<string[]> {
  const rateLimit = current?.config.rateLimit;
  if (!current || !rateLimit?.enabled || !rateLimit.limits.some(({ type }) => type === "cost")) return [];
  const names = withDeployedChildren(services.catalog, current).flatMap((agent) => modelsOf(services, agent));
  const models = [...new Set(names)].map((model) => ({ model, servedBy: services.models.servedBy(model) }));
  return (await unpricedAmong(services.settings.prices, models, services.now())).map(unpricedWarning);
}

function warningsFor(services: Needs, { current, fault }: DeployedAgent): string[] {
  if (!current) return [fault];
  const { config } = current;
  const secret = (name: string): string | undefined => services.secrets.get(name);
  const used = secretsUsedBy(config, services.catalog.plugins);
  const missing = used
    .filter((spec) => isRequired(spec, secret) && !secret(spec.name))
    .map(
      ({ name, description }) =>
        `The secret ${name} (${description}) is not set: run \`swarmlord secret put ${name}\`.`,
    );
  const models = services.models.hasStandIn ? [] : modelsOf(services, current);
  const isHidden = config.roar?.enabled && visibilityOf(config) === "private";
  const { definitions, plugins, ownToolNames } = services.catalog;
  return [
    ...missing,
    ...used.flatMap(({ name }) => services.secrets.garblingOf(name) ?? []),
    ...services.scrubber
      .namesIn(current.instruction)
      .map(
        (name) =>
          `The instruction holds a part of the secret ${name}, which the model reads as ${markFor(name)}. ${plainAdvice(name)}`,
      ),
    ...current.warnings,
    ...idlePermissions(current, definitions, plugins, ownToolNames),
    ...(isHidden
      ? ['The agent is private, so nobody can reach it over ROAR: set "visibility" to "internal".']
      : []),
    ...(inspectTrigger(services, config)?.warnings ?? []),
    ...[...models, ...[config.embedder, config.transcriber].flatMap((model) => model ?? [])].flatMap(
      (model) => services.models.warningFor(model, services.now()) ?? [],
    ),
  ];
}

function addressesOf(catalog: Catalog, trigger: TriggerConfig | undefined): string[] {
  return (trigger && catalog.plugin(trigger.provider).trigger.claims?.of(trigger)) ?? [];
}

export async function agentViews(services: Needs, agents: readonly DeployedAgent[]): Promise<AgentView[]> {
  await services.rejections.flush();
  const rows = await services.orm.select().from(endpoints);
  const unpriced = await Promise.all(agents.map((agent) => priceWarnings(services, agent)));
  return agents.map((agent, index) => {
    const { name, revision, endpointId, current } = agent;
    const schedule = current?.config.schedule;
    const endpoint = rows.find(({ id }) => id === endpointId);
    return {
      name,
      status: current ? (agent.paused ? "paused" : "active") : "broken",
      revision,
      description: current?.config.description ?? null,
      type: current?.config.type ?? null,
      visibility: current ? visibilityOf(current.config) : "private",
      provider: current?.config.trigger?.provider ?? null,
      addresses: addressesOf(services.catalog, current?.config.trigger),
      model: current ? (current.config.model ?? services.models.defaultModel) : null,
      schedule: schedule
        ? {
            cron: schedule.cron,
            timezone: schedule.timezone,
            next: nextTicks(schedule, services.now(), schedule.enabled && !agent.paused ? 3 : 0).map((tick) =>
              tick.toISOString(),
            ),
          }
        : null,
      triggerId: endpointId,
      webhookUrl: endpointId && webhookUrlOf(services.publicUrl, endpointId),
      warnings: [...warningsFor(services, agent), ...(unpriced[index] ?? [])],
      rejected: { count: endpoint?.rejectedCount ?? 0, latest: endpoint?.rejections ?? [] },
      updatedAt: agent.updatedAt.toISOString(),
    };
  });
}

export async function agentView(services: Needs, name: string): Promise<AgentView> {
  return (await agentViews(services, [services.catalog.agent(name)]))[0] as AgentView;
}
