import type { Plugin } from "../../plugin/index.js";
import type { AgentConfig } from "./agent-schema.js";
import { checkTriggers } from "./check-triggers.js";
import type { Problem } from "./jsonc-file.js";
import { unknownName } from "./suggest.js";
import { templateFaults } from "./template-schemas.js";
import { outputListsIn } from "./triggers.js";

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

function* checkOutputs(config: AgentConfig): Generator<Problem> {
  for (const { outputs, path } of outputListsIn(config))
    for (const [index, output] of outputs.entries())
      yield* templateFaults(output.config, "address", [...path, index, "config"]);
}

/** The mistakes that lie between keys, which the schema cannot see. */
export function checkAgent(config: AgentConfig, plugins: readonly Plugin[]): Problem[] {
  return [...checkTriggers(config, plugins), ...checkIntegrations(config, plugins), ...checkOutputs(config)];
}
