import type { Models } from "../../agent/models/index.js";
import { unpricedAmong } from "../../agent/models/prices.js";
import type { AgentView, TriggerView } from "../../api-types/index.js";
import { webhookUrlOf } from "../../pipeline/ingress/endpoint.js";
import { unpricedWarning } from "../../pipeline/limits/index.js";
import { endpoints, REJECTIONS_KEPT } from "../../platform/catalog/endpoints.js";
import type { Catalog, DeployedAgent } from "../../platform/catalog/index.js";
import { inspectTrigger, triggersOf } from "../../platform/catalog/triggers.js";
import type { AgentDefinition } from "../../platform/config/agent-definition.js";
import { idlePermissions } from "../../platform/config/check-tools.js";
import { childrenOf } from "../../platform/config/team-schema.js";
import { nextTicks } from "../../platform/config/ticks.js";
import { namesOfTriggers } from "../../platform/config/triggers.js";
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
async function priceWarnings(services: Needs, current: AgentDefinition): Promise<string[]> {
  const { rateLimit } = current.config;
  if (!rateLimit?.enabled || !rateLimit.limits.some(({ type }) => type === "cost")) return [];
  const names = withDeployedChildren(services.catalog, current).flatMap((agent) => modelsOf(services, agent));
  const models = [...new Set(names)].map((model) => ({ model, servedBy: services.models.servedBy(model) }));
  return (await unpricedAmong(services.settings.prices, models, services.now())).map(unpricedWarning);
}

/** What will keep an agent from working on this gateway, whether or not it is deployed yet. */
export async function warningsAbout(services: Needs, current: AgentDefinition): Promise<string[]> {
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
    ...new Set(config.triggers.flatMap((trigger) => inspectTrigger(services, trigger)?.warnings ?? [])),
    ...[...models, ...[config.embedder, config.transcriber].flatMap((model) => model ?? [])].flatMap(
      (model) => services.models.warningFor(model, services.now()) ?? [],
    ),
    ...(await priceWarnings(services, current)),
  ];
}

function triggerViews({ catalog, publicUrl }: Needs, agent: DeployedAgent): TriggerView[] {
  const names = namesOfTriggers(agent.current?.config ?? { triggers: [] });
  return triggersOf(agent).map(({ trigger, endpointId }, index) => ({
    name: names[index] as string,
    provider: trigger.provider,
    connection: trigger.connection ?? null,
    addresses: catalog.plugin(trigger.provider).trigger.claims?.of(trigger) ?? [],
    enabled: trigger.enabled,
    triggerId: endpointId,
    webhookUrl: webhookUrlOf(publicUrl, endpointId),
  }));
}

function rejectionsAt(rows: (typeof endpoints.$inferSelect)[]): AgentView["rejected"] {
  const latest = rows.flatMap(({ rejections }) => rejections).sort((a, b) => b.at.localeCompare(a.at));
  return {
    count: rows.reduce((sum, { rejectedCount }) => sum + rejectedCount, 0),
    latest: latest.slice(0, REJECTIONS_KEPT),
  };
}

export async function agentViews(services: Needs, agents: readonly DeployedAgent[]): Promise<AgentView[]> {
  await services.rejections.flush();
  const rows = await services.orm.select().from(endpoints);
  const warnings = await Promise.all(
    agents.map(({ current, fault }) => (current ? warningsAbout(services, current) : [fault])),
  );
  return agents.map((agent, index) => {
    const { name, revision, slots, current } = agent;
    const endpointId = slots[0]?.endpointId ?? null;
    const triggers = triggerViews(services, agent);
    const schedule = current?.config.schedule;
    return {
      name,
      status: current ? (agent.paused ? "paused" : "active") : "broken",
      revision,
      description: current?.config.description ?? null,
      type: current?.config.type ?? null,
      visibility: current ? visibilityOf(current.config) : "private",
      environment: current?.environment ?? null,
      triggers,
      provider: triggers[0]?.provider ?? null,
      addresses: triggers[0]?.addresses ?? [],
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
      warnings: warnings[index] ?? [],
      rejected: rejectionsAt(rows.filter(({ id }) => slots.some((slot) => slot.endpointId === id))),
      updatedAt: agent.updatedAt.toISOString(),
    };
  });
}

export async function agentView(services: Needs, name: string): Promise<AgentView> {
  return (await agentViews(services, [services.catalog.agent(name)]))[0] as AgentView;
}
