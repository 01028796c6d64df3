import type { Plugin, SecretSpec } from "../../plugin/index.js";
import type { AgentConfig, OutputConfig } from "../config/agent-schema.js";
import { mapStrings, render, secretsIn } from "../config/templates.js";
import { configsByWayIn, connectionFor, everyOutput } from "../config/triggers.js";

/** The part of `Secrets` that reads, for code that should know nothing of where they are kept. */
export interface SecretReader {
  get(name: string): string | undefined;
  /** Throws a 503 if one is not set. */
  require(names: string[]): Record<string, string>;
}

export interface NeededSecret extends SecretSpec {
  name: string;
}

export function secretName(name: string, connection: string | null | undefined): string {
  return connection ? `${connection.toUpperCase()}_${name}` : name;
}

export function pluginSecrets(plugin: Plugin, connection?: string): NeededSecret[] {
  return Object.entries(plugin.secrets).map(([name, spec]) => ({
    ...spec,
    name: secretName(name, connection),
    unless: spec.unless && secretName(spec.unless, connection),
  }));
}

export function isRequired(
  { optional, unless }: SecretSpec,
  secret: (name: string) => string | undefined,
): boolean {
  return !optional && !(unless && secret(unless));
}

/** The parts of a tool's definition that may name secrets. */
function addressesOf(tool: AgentConfig["tools"][string]): unknown {
  if (typeof tool !== "object" || !tool.enabled) return undefined;
  return tool.type === "mcp"
    ? [tool.args, tool.env, tool.url, tool.headers]
    : tool.type === "command" && tool.env;
}

interface Account {
  provider: string;
  connection?: string;
}

/** The accounts through which an agent only sends or looks things up. Each may be one of its triggers' too. */
export function accountsUsedBy(config: AgentConfig, counts = (_: OutputConfig): boolean => true): Account[] {
  const integrations = Object.keys(config.integrations).filter((provider) => config.integrations[provider]);
  // The agent's own outputs also serve runs on demand, which are as if on its first trigger.
  return [config, ...configsByWayIn(config)].flatMap((each) =>
    [...integrations.map((provider): Account => ({ provider })), ...(each.outputs ?? []).filter(counts)].map(
      ({ provider, connection = connectionFor(provider, each) }) => ({ provider, connection }),
    ),
  );
}

/** Every secret that an agent's triggers, outputs and integrations read. */
export function secretsUsedBy(config: AgentConfig, plugins: readonly Plugin[]): NeededSecret[] {
  const secretsOf = ({ provider, connection }: Account): NeededSecret[] =>
    plugins.filter(({ name }) => name === provider).flatMap((plugin) => pluginSecrets(plugin, connection));
  const senders = accountsUsedBy(config, (output) => secretsIn(output.config).length === 0);
  const fromPlugins = [
    ...config.triggers.flatMap(secretsOf),
    ...senders.flatMap(secretsOf).filter(({ verifies }) => !verifies),
  ];
  const fromTemplates = secretsIn([
    config.triggers.map((trigger) => ({ ...trigger, when: undefined, outputs: undefined })),
    everyOutput(config),
    config.notifications,
    [config, ...Object.values(config.agents)].map(({ tools, url, credentials, peer }) => [
      Object.values(tools).map(addressesOf),
      url,
      credentials,
      peer,
    ]),
    config.roar,
    Object.values(config.stores).map(
      (store) => store.source !== "directory" && [store.url, "headers" in store && store.headers],
    ),
  ]).map((name) => ({
    name,
    description: "used in swarmlord.jsonc",
  }));
  return [...new Map([...fromPlugins, ...fromTemplates].map((secret) => [secret.name, secret])).values()];
}

/** Fills the templates in a part of the config that may name secrets. Throws a 503 if one is not set. */
export function withSecretsFilled<T>(secrets: Pick<SecretReader, "require">, templates: T): T {
  const variables = { secrets: secrets.require(secretsIn(templates)) };
  return mapStrings(templates, (template) => render(template, variables));
}
