import type { Sql } from "postgres";
import type { ConnectRequest, ConnectResult, Guide, Question } from "../../api-types/index.js";
import { webhookUrlOf } from "../../pipeline/ingress/endpoint.js";
import type { Actor } from "../../platform/access/audit.js";
import { addNote, endpointFor, hasEndpoint, readNotes } from "../../platform/catalog/endpoints.js";
import type { Catalog } from "../../platform/catalog/index.js";
import { cleanPasted } from "../../platform/config/pasted.js";
import { mapStrings } from "../../platform/config/templates.js";
import type { Uses } from "../../platform/node/index.js";
import { isRequired, pluginSecrets, secretName } from "../../platform/secrets/needed-secrets.js";
import {
  type ConnectContext,
  InputError,
  type Plugin,
  ProviderError,
  type Setup,
  type SetupContext,
} from "../../plugin/index.js";
import { byEndpoint, connectionsOf, useOf } from "./provider-use.js";

type Needs = Uses<"sql" | "adminSql" | "publicUrl" | "secrets" | "scrubber" | "catalog" | "providerContext">;

const SETUP_DEADLINE_MS = 30_000;

class Unanswered extends Error {
  constructor(readonly question: Question) {
    super(question.description);
  }
}

/** A connection's URL, which a provider can be given before any agent is deployed. */
async function ensureEndpoint(
  services: Uses<"adminSql" | "catalog">,
  plugin: Plugin,
  connection: string | undefined,
  actor: Actor,
): Promise<string> {
  const id = await services.adminSql.begin(async (tx) => {
    const isNew = !(await hasEndpoint(tx, plugin, connection));
    if (isNew)
      await actor.record(tx, { action: "provider.make-url", target: plugin.name, detail: connection });
    return endpointFor(tx, plugin, connection);
  });
  if (!services.catalog.connectionAt(id)) await services.catalog.changed();
  return id;
}

/** The deployed agents that use a provider's connection, as its set-up sees them. */
function usersOf(catalog: Catalog, plugin: Plugin, connection: string | undefined): SetupContext["agents"] {
  return catalog.agents.flatMap(({ current }) =>
    current ? useOf(catalog.plugins, plugin, current.config, connection) : [],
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
  const choices = [...new Set(users.filter(({ trigger }) => trigger).map(({ name }) => name))];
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

/** One URL that is to be connected, or none, with the account and the agents that it is for. */
interface Connecting {
  connection?: string;
  endpointId: string | null;
  users: SetupContext["agents"];
}

/** The account that an agent uses at a provider. Of several, it is the one that its tools use by default. */
function usualConnection(catalog: Catalog, plugin: Plugin, agent: string): string | undefined {
  const config = catalog.agent(agent).current?.config;
  const isUsed = (connection: string | undefined): boolean =>
    config !== undefined && useOf(catalog.plugins, plugin, config, connection).length > 0;
  return config && connectionsOf(plugin, config).find(isUsed);
}

async function whatToConnect(
  services: Needs,
  plugin: Plugin,
  { inputs = {}, connection: named }: ConnectRequest,
  actor: Actor,
): Promise<Connecting[]> {
  const { catalog } = services;
  const usual = inputs.agent ? usualConnection(catalog, plugin, inputs.agent) : undefined;
  const connection = named?.toLowerCase().replaceAll("-", "_") ?? usual;
  const users = usersOf(catalog, plugin, connection);
  const agent = chooseAgent(plugin, users, inputs.agent);
  if (agent)
    return [...byEndpoint(catalog.agent(agent), users)].map(([endpointId, own]) => ({
      connection,
      endpointId,
      users: own,
    }));
  const endpointId = plugin.trigger.claims ? await ensureEndpoint(services, plugin, connection, actor) : null;
  return [{ connection, endpointId, users }];
}

async function connectWith(
  services: Needs,
  plugin: Plugin & { setup: Setup },
  { connection, endpointId, users }: Connecting,
  request: ConnectRequest,
  introduction: string[],
  actor: Actor,
): Promise<string[]> {
  const { catalog, secrets, scrubber } = services;
  const { setup } = plugin;
  const { inputs = {} } = request;
  const given = mapStrings(request.secrets ?? {}, cleanPasted);
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(plugin.secrets, name))
      throw new InputError(`${plugin.name} has no secret named ${name}.`);
    scrubber.learn(name, value);
  }
  const base = setupContext(services, connection, endpointId, users);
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
    const plugin = services.catalog.plugin(provider);
    const { setup } = plugin;
    if (!setup) throw new InputError(`${plugin.name} needs no set-up: \`swarmlord deploy\` prints its URL.`);
    const notes: string[] = [];
    for (const each of await whatToConnect(services, plugin, request, actor))
      notes.push(...(await connectWith(services, { ...plugin, setup }, each, request, introduction, actor)));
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
