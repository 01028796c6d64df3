import type { Plugin } from "../plugin/index.js";
import type { AgentConfig } from "./agent-schema.js";
import { matchesGlob } from "./globs.js";
import type { Problem } from "./jsonc-file.js";
import { didYouMean } from "./suggest.js";
import { templateFaults } from "./template-schemas.js";
import { isOffered, offeredPluginTools, STAY_SILENT } from "./tool-selection.js";

function unknown(kind: string, given: string, valid: string[], path: PropertyKey[]): Problem {
  return { path, message: `there is no ${kind} "${given}". ${didYouMean(given, valid)}` };
}

function* checkEvents({ trigger }: AgentConfig, plugins: readonly Plugin[]): Generator<Problem> {
  const known = plugins.find(({ name }) => name === trigger?.provider)?.trigger.events;
  for (const [index, glob] of trigger?.events?.entries() ?? []) {
    if (known && !known.some((name) => matchesGlob(name, glob))) {
      yield unknown("event", glob, known, ["trigger", "events", index]);
    }
  }
}

function* checkIntegrations(config: AgentConfig, plugins: readonly Plugin[]): Generator<Problem> {
  for (const [provider, scopes] of Object.entries(config.integrations)) {
    const plugin = plugins.find(({ name }) => name === provider);
    if (!plugin) {
      yield unknown(
        "provider",
        provider,
        plugins.map(({ name }) => name),
        ["integrations", provider],
      );
      continue;
    }
    const known = plugin.tools.map(({ scope }) => scope);
    for (const [index, scope] of Array.isArray(scopes) ? scopes.entries() : []) {
      if (!known.includes(scope)) yield unknown("scope", scope, known, ["integrations", provider, index]);
    }
  }
}

function* checkTools(config: AgentConfig, plugins: readonly Plugin[]): Generator<Problem> {
  const known = [STAY_SILENT, ...plugins.flatMap(({ tools }) => tools.map(({ name }) => name))];
  const offered = plugins.flatMap((plugin) => offeredPluginTools(plugin, config).map(({ name }) => name));
  if (isOffered(STAY_SILENT, config, true)) offered.push(STAY_SILENT);

  for (const name of Object.keys(config.tools)) {
    if (!known.includes(name)) yield unknown("tool", name, known, ["tools", name]);
  }
  for (const glob of Object.keys(config.permission)) {
    if (!known.some((name) => matchesGlob(name, glob)))
      yield unknown("tool", glob, known, ["permission", glob]);
  }
  for (const [index, name] of config.expectedTools.entries()) {
    const path = ["expectedTools", index];
    if (!known.includes(name)) yield unknown("tool", name, known, path);
    else if (!offered.includes(name)) {
      yield {
        path,
        message: `the agent cannot call ${name}. Allow it in integrations, tools and permission.`,
      };
    }
  }
}

function* checkTemplates(
  { trigger, outputs = [] }: AgentConfig,
  plugins: readonly Plugin[],
): Generator<Problem> {
  const templates = plugins.find(({ name }) => name === trigger?.provider)?.trigger.templates ?? {};
  for (const [key, value] of Object.entries(trigger ?? {})) {
    const scope = templates[key];
    if (scope) yield* templateFaults(value, scope, ["trigger", key]);
    else if (key !== "when" && JSON.stringify(value)?.includes("{{"))
      yield { path: ["trigger", key], message: "this key is not a template. Write the value itself." };
  }
  for (const [index, output] of outputs.entries())
    yield* templateFaults(output.config, "address", ["outputs", index, "config"]);
}

/** The mistakes that lie between keys, which the schema cannot see. */
export function checkAgent(config: AgentConfig, plugins: readonly Plugin[]): Problem[] {
  return [
    ...checkEvents(config, plugins),
    ...checkIntegrations(config, plugins),
    ...checkTools(config, plugins),
    ...checkTemplates(config, plugins),
  ];
}
