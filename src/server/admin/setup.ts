import type { Sql } from "postgres";
import type { ConnectRequest, ConnectResult, Guide, Question } from "../../api-types/index.js";
import { webhookUrlOf } from "../../pipeline/ingress/endpoint.js";
import type { Actor } from "../../platform/access/audit.js";
import { addNote, readNotes } from "../../platform/catalog/endpoints.js";
import type { Catalog } from "../../platform/catalog/index.js";
import type { AgentConfig } from "../../platform/config/agent-schema.js";
import { memberConfig } from "../../platform/config/members.js";
import { cleanPasted } from "../../platform/config/pasted.js";
import { configsForEveryone } from "../../platform/config/people.js";
import { mapStrings } from "../../platform/config/templates.js";
import { offeredPluginTools } from "../../platform/config/tool-selection.js";
import type { Uses } from "../../platform/node/index.js";
import { isRequired, pluginSecrets, secretName } from "../../platform/secrets/needed-secrets.js";
import {
  type ConnectContext,
  InputError,
  type Plugin,
  ProviderError,
  type SetupContext,
} from "../../plugin/index.js";
import { ensureEndpoint } from "./deploy.js";

type Needs = Uses<"sql" | "adminSql" | "publicUrl" | "secrets" | "scrubber" | "catalog" | "providerContext">;

const SETUP_DEADLINE_MS = 30_000;

class Unanswered extends Error {
  constructor(readonly question: Question) {
    super(question.description);
  }
}

function connectionOf({ trigger, outputs }: AgentConfig, provider: string): string | undefined {
  return [trigger, ...(outputs ?? [])].find((user) => user?.provider === provider)?.connection;
}

/** What an agent and its inline children use of a provider. Empty if that is nothing. */
export function useOf(plugin: Plugin, config: AgentConfig): SetupContext["agents"] {
  const children = Object.entries(config.agents).map((child) => memberConfig(config, child));
  // A group may be allowed a tool that everyone else is denied.
  const team = [config, ...children].flatMap(configsForEveryone);
  const trigger = config.trigger?.provider === plugin.name ? config.trigger : undefined;
  const tools = [
    ...new Set(team.flatMap((member) => offeredPluginTools(plugin, member).map(({ name }) => name))),
  ];
  const outputs = config.outputs?.filter(({ provider }) => provider === plugin.name) ?? [];
  if (!trigger && tools.length + outputs.length === 0) return [];
  return [
    {
      name: config.name,
      trigger,
      tools,
      outputs: outputs.map(({ action }) => action),
      outputConfigs: outputs.map((output) => output.config),
      allowTo: config.allowTo,
    },
  ];
}

/** The deployed agents that use a provider's connection, as its set-up sees them. */
export function usersOf(
  catalog: Catalog,
  plugin: Plugin,
  connection: string | undefined,
): SetupContext["agents"] {
  return catalog.agents.flatMap(({ current }) =>
    current && connectionOf(current.config, plugin.name) === connection ? useOf(plugin, current.config) : [],
  );
}

export function setupContext(
  services: Uses<"sql" | "publicUrl" | "providerContext">,
  connection: string | undefined,
  endpointId: string | null,
  agents: SetupContext["agents"],
): SetupContext {
  const signal = AbortSignal.timeout(SETUP_DEADLINE_MS);
  return {
    ...services.providerContext(connection, { signal }),
    webhookUrl: endpointId ? webhookUrlOf(services.publicUrl, endpointId) : "",
    agents,
    notes: () => readNotes(services.sql, endpointId ?? ""),
  };
}

/** Where each agent has a URL of its own, the set-up is for one of them. */
function chooseAgent(
  plugin: Plugin,
  users: SetupContext["agents"],
  named: string | undefined,
): string | undefined {
  const choices = users.filter(({ trigger }) => trigger).map(({ name }) => name);
  if (plugin.trigger.claims) return undefined;
  if (named && choices.includes(named)) return named;
  if (choices.length === 0 && users.length > 0) return undefined;
  if (choices.length === 0 || named)
    throw new InputError(
      `Deploy an agent with a ${plugin.name} trigger first, so that there is a URL to connect.`,
      409,
    );
  if (choices.length === 1) return choices[0];
  throw new Unanswered({ name: "agent", description: "the agent to connect", choices });
}

async function connectWith(
  services: Needs,
  plugin: Plugin,
  request: ConnectRequest,
  introduction: string[],
  actor: Actor,
): Promise<string[]> {
  const { catalog, secrets, scrubber } = services;
  const { setup } = plugin;
  if (!setup) throw new InputError(`${plugin.name} needs no set-up: \`swarmlord deploy\` prints its URL.`);
  const { inputs = {} } = request;
  const given = mapStrings(request.secrets ?? {}, cleanPasted);
  const config = inputs.agent ? catalog.agent(inputs.agent).current?.config : undefined;
  const connection =
    request.connection?.toLowerCase().replaceAll("-", "_") ?? (config && connectionOf(config, plugin.name));
  const users = usersOf(services.catalog, plugin, connection);
  const agent = chooseAgent(plugin, users, inputs.agent);
  const endpointId = agent
    ? catalog.agent(agent).endpointId
    : plugin.trigger.claims
      ? await ensureEndpoint(services, plugin, connection, actor)
      : null;

  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(plugin.secrets, name))
      throw new InputError(`${plugin.name} has no secret named ${name}.`);
    scrubber.learn(name, value);
  }
  const base = setupContext(
    services,
    connection,
    endpointId,
    agent ? users.filter(({ name }) => name === agent) : users,
  );
  const secret = (name: string): string | undefined => given[name] || base.secret(name);
  const change = { action: "provider.connect", target: plugin.name, detail: connection } as const;
  const context: ConnectContext = {
    ...base,
    secret,
    switches: Object.keys(setup.switches ?? {}).filter((name) => inputs[name] === "true"),
    note: (note) => actor.commit(services.adminSql, (sql) => addNote(sql, endpointId ?? "", note), change),
    optionalInput: (name) => inputs[name] || undefined,
    input(name, choices) {
      const answer = inputs[name] || (choices?.length === 1 ? choices[0] : undefined);
      if (!answer) throw new Unanswered({ name, description: setup.inputs?.[name] ?? name, choices });
      return answer;
    },
    async store(more) {
      const put = async (sql: Sql): Promise<void> => {
        for (const [name, value] of Object.entries({ ...given, ...more }))
          if (value) await secrets.put(sql, secretName(name, connection), value);
      };
      await actor.commit(services.adminSql, put, change);
      await catalog.changed();
    },
  };

  introduction.push(...(setup.introduction?.(context) ?? []));
  const missing = pluginSecrets(plugin).find(
    (spec) => !spec.generated && !secret(spec.name) && isRequired(spec, secret),
  );
  if (missing) throw new Unanswered({ name: missing.name, description: missing.description, isSecret: true });
  const notes = await setup.connect(context);
  // A set-up that stores nothing here has still changed something at its provider.
  await actor.record(services.adminSql, change);
  return notes;
}

/** One round of a guided set-up. It ends connected, or with the next question for the user. */
export async function connect(
  services: Needs,
  provider: string,
  request: ConnectRequest,
  actor: Actor,
): Promise<ConnectResult> {
  const introduction: string[] = [];
  try {
    const notes = await connectWith(
      services,
      services.catalog.plugin(provider),
      request,
      introduction,
      actor,
    );
    return { introduction, notes: services.scrubber.scrub(notes) };
  } catch (error) {
    if (error instanceof Unanswered) return { introduction, notes: [], question: error.question };
    throw error instanceof ProviderError ? new InputError(error.message) : error;
  }
}

export async function guide(services: Needs, plugin: Plugin, actor: Actor): Promise<Guide> {
  const endpointId = plugin.trigger.claims ? await ensureEndpoint(services, plugin, undefined, actor) : null;
  const context = setupContext(services, undefined, endpointId, usersOf(services.catalog, plugin, undefined));
  const { handshake, introduction } = plugin.setup ?? {};
  return {
    introduction: introduction?.(context) ?? [],
    webhookUrl: context.webhookUrl || null,
    isUrlVerified: handshake ? (await context.notes()).includes(handshake) : null,
  };
}

export async function addressesAt(
  services: Uses<"sql" | "publicUrl" | "providerContext">,
  plugin: Plugin,
): Promise<string[]> {
  try {
    return (await plugin.setup?.addresses?.(setupContext(services, undefined, null, []))) ?? [];
  } catch (error) {
    throw error instanceof ProviderError ? new InputError(error.message) : error;
  }
}
