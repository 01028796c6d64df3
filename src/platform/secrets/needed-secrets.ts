import type { Plugin, SecretSpec } from "../../plugin/index.js";
import type { AgentConfig } from "../config/agent-schema.js";
import { mapStrings, render, secretsIn } from "../config/templates.js";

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

/** Every secret that an agent's trigger, outputs and integrations read. */
export function secretsUsedBy(config: AgentConfig, plugins: readonly Plugin[]): NeededSecret[] {
  const integrations = Object.entries(config.integrations)
    .filter(([provider, scopes]) => scopes && provider !== config.trigger?.provider)
    .map(([provider]) => ({ provider, connection: undefined }));
  const outputs = (config.outputs ?? []).filter(
    (output) =>
      secretsIn(output.config).length === 0 &&
      (output.connection || output.provider !== config.trigger?.provider),
  );
  const fromPlugins = [...(config.trigger ? [config.trigger] : []), ...integrations, ...outputs].flatMap(
    ({ provider, connection }, index) =>
      plugins
        .filter(({ name }) => name === provider)
        .flatMap((plugin) => pluginSecrets(plugin, connection))
        .filter(({ verifies }) => !verifies || (config.trigger && index === 0)),
  );
  const fromTemplates = secretsIn([
    { ...config.trigger, when: undefined },
    config.outputs,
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
