import type { Models } from "../../agent/models/index.js";
import type { AgentView, FindingView } from "../../api-types/index.js";
import { failingLines } from "../../pipeline/records/lines.js";
import type { DeployedAgent } from "../../platform/catalog/index.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { type Finding, messageOf, type Plugin } from "../../plugin/index.js";
import { agentViews, modelsOf } from "./agent-views.js";
import { checkTranscriber } from "./check-transcriber.js";
import { byEndpoint, connectionsOf, useOf } from "./provider-use.js";
import { setupContext } from "./setup.js";

type Needs = Uses<"sql" | "scrubber" | "catalog" | "network" | "timeOfDay"> & NeedsOf<typeof agentViews>;

const RECENT_MS = 24 * 3_600_000;

async function checkModel(services: { models: Models }, model: string): Promise<Finding[]> {
  if (services.models.faultOf(model)) return []; // the agent's warnings have it
  const outcome = await services.models.try("answer", model);
  return "problem" in outcome
    ? [{ problem: outcome.problem, fix: `Check the key, the credit and the id of ${model}.` }]
    : [];
}

/** Checks each of the provider's accounts that the agent uses, and each URL that it has there. */
async function checkProvider(services: Needs, agent: DeployedAgent, plugin: Plugin): Promise<Finding[]> {
  const { setup } = plugin;
  const config = agent.current?.config;
  if (!setup || !config) return [];
  const checks = connectionsOf(plugin, config).flatMap((connection) => {
    const uses = byEndpoint(agent, useOf(services.catalog.plugins, plugin, config, connection));
    const fix = `Run \`swarmlord connect ${plugin.name}\` with working credentials.`;
    return [...uses].map(async ([endpointId, users]) => {
      const context = setupContext(services, connection, endpointId, users);
      if (!Object.keys(plugin.secrets).some((name) => context.secret(name))) return [];
      const found = await setup
        .check(context)
        .catch((error: unknown) => [{ problem: messageOf(error), fix }]);
      return found.map((finding) => (connection ? onConnection(finding, plugin, connection) : finding));
    });
  });
  return (await Promise.all(checks)).flat();
}

/** A plugin does not know which of its accounts it has checked. */
function onConnection({ problem, fix }: Finding, { name }: Plugin, connection: string): Finding {
  const command = `swarmlord connect ${name}`;
  return {
    problem: `On the connection ${connection}: ${problem}`,
    fix: fix.replace(command, `${command} --connection ${connection}`),
  };
}

async function checkLines({ sql }: Needs, { slots }: DeployedAgent): Promise<Finding[]> {
  const ids = [...new Set(slots.map(({ endpointId }) => endpointId))];
  const lines = (await Promise.all(ids.map((id) => failingLines(sql, id)))).flat();
  return lines.map(({ address, readTo, error }) => ({
    problem: `The messages of ${address} have not been read from its provider since ${readTo.toISOString()}. ${error}`,
    fix: "Mend that cause. Reading then goes on by itself, from where it stopped.",
  }));
}

function checkRecords({ warnings, rejected }: AgentView, now: number): Finding[] {
  const findings = warnings.map((warning) => {
    const [problem = "", ...fix] = warning.split(": ");
    return { problem: `${problem}.`, fix: fix.join(": ").replace(/^./, (first) => first.toUpperCase()) };
  });
  const [latest] = rejected.latest;
  if (!latest || Date.parse(latest.at) < now - RECENT_MS) return findings;
  return [
    ...findings,
    {
      problem: `A request to its URL was rejected at ${latest.at} (${rejected.count} in all).`,
      fix: latest.reason,
    },
  ];
}

function modelsInUse(services: Needs): string[] {
  return [
    ...new Set(
      services.catalog.agents.flatMap(({ current }) => (current ? modelsOf(services, current) : [])),
    ),
  ];
}

/** Asks each agent's providers and models what is wrong. It sends no message, and each model is called once. */
export async function diagnose(services: Needs): Promise<FindingView[]> {
  const { agents, plugins } = services.catalog;
  const modelChecks = new Map<string, Promise<Finding[]>>();
  const once = (model: string, check = checkModel): Promise<Finding[]> => {
    if (!modelChecks.has(model)) modelChecks.set(model, check(services, model));
    return modelChecks.get(model) as Promise<Finding[]>;
  };
  await services.models.learnRetirements(modelsInUse(services), { isThorough: true });
  const views = await agentViews(services, agents);
  const perAgent = agents.map(async (agent, index) => {
    const models = agent.current ? modelsOf(services, agent.current) : [];
    const transcriber = agent.current?.config.transcriber;
    const found = await Promise.all([
      ...plugins.map((plugin) => checkProvider(services, agent, plugin)),
      checkLines(services, agent),
      ...models.map((model) => once(model)),
      ...(transcriber ? [once(transcriber, checkTranscriber)] : []),
    ]);
    return [...checkRecords(views[index] as AgentView, services.timeOfDay()), ...found.flat()].map(
      (finding) => ({
        agent: agent.name,
        ...finding,
      }),
    );
  });
  const ofGateway = services.network.faults.map((finding) => ({ agent: "(gateway)", ...finding }));
  return services.scrubber.scrub([...ofGateway, ...(await Promise.all(perAgent)).flat()], { agent: true });
}
