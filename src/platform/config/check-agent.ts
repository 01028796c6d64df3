import type { Plugin } from "../../plugin/index.js";
import type { AgentConfig } from "./agent-schema.js";
import { matchesGlob } from "./globs.js";
import type { Problem } from "./jsonc-file.js";
import { unknownName } from "./suggest.js";
import { templateFaults } from "./template-schemas.js";

function* checkEvents({ trigger }: AgentConfig, plugins: readonly Plugin[]): Generator<Problem> {
  const known = plugins.find(({ name }) => name === trigger?.provider)?.trigger.events;
  for (const [index, glob] of trigger?.events?.entries() ?? []) {
    if (known && !known.some((name) => matchesGlob(name, glob))) {
      yield unknownName("event", glob, known, ["trigger", "events", index]);
    }
  }
}

function* checkIntegrations(config: AgentConfig, plugins: readonly Plugin[]): Generator<Problem> {
  for (const [provider, scopes] of Object.entries(config.integrations)) {
    const plugin = plugins.find(({ name }) => name === provider);
    if (!plugin) {
      yield unknownName(
        "provider",
        provider,
        plugins.map(({ name }) => name),
        ["integrations", provider],
      );
      continue;
    }
    const known = plugin.tools.map(({ scope }) => scope);
    for (const [index, scope] of Array.isArray(scopes) ? scopes.entries() : []) {
      if (!known.includes(scope)) yield unknownName("scope", scope, known, ["integrations", provider, index]);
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
    ...(config.trigger && config.schedule
      ? [
          {
            path: ["schedule"],
            message: "an agent has either a trigger or a schedule. Remove one, or make two agents.",
          },
        ]
      : []),
    ...checkTemplates(config, plugins),
  ];
}
