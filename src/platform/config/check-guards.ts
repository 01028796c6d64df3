// Finds guards that are valid as written and yet would stop nothing.

import type { Plugin } from "../../plugin/index.js";
import type { AgentDefinition } from "./agent-definition.js";
import type { AgentConfig } from "./agent-schema.js";
import { ALSO_DOES } from "./built-in-tools.js";
import type { Problem } from "./jsonc-file.js";
import { isSwitchedOff, type Permission, permissionFor, strictest, verdictOn } from "./permissions.js";
import { entryFor } from "./tool-identity.js";
import { isOffered, offeredPluginTools } from "./tool-selection.js";
import { configsByWayIn } from "./triggers.js";

/** How an agent has restricted a tool by naming it, if it has. */
function guardOn(name: string, config: AgentConfig): Permission {
  if (isSwitchedOff({ name }, config)) return "deny";
  const { permission, isExplicit } = verdictOn({ name }, config);
  return isExplicit ? permission : "allow";
}

/** A guarded tool beside one that does the same, and that the config does not mention. */
export function* openTwins(
  { config, defaultTools }: AgentDefinition,
  plugins: readonly Plugin[],
): Generator<Problem> {
  const offered = [
    ...Object.entries(ALSO_DOES)
      .map(([name, alsoDoes]) => ({ name, alsoDoes }))
      .filter(({ name }) => isOffered(name, config, defaultTools.includes(name))),
    ...configsByWayIn(config).flatMap((each) =>
      plugins.flatMap((plugin) => offeredPluginTools(plugin, each)),
    ),
  ];
  for (const { name, alsoDoes = [] } of offered) {
    if (entryFor(name, config) !== undefined || verdictOn({ name }, config).isExplicit) continue;
    const permission = permissionFor(name, config);
    const guarded = alsoDoes.find((other) => strictest(guardOn(other, config), permission) !== permission);
    if (guarded === undefined) continue;
    yield {
      path: entryFor(guarded, config) === undefined ? ["permission"] : ["tools", guarded],
      message: `${guarded} is restricted, but ${name} can do the same. Restrict it too, or write "${name}": true in tools.`,
    };
  }
}

function whySessionsAreNew(config: AgentConfig, plugins: readonly Plugin[]): string | undefined {
  const { triggers, schedule, visibility } = config;
  if (schedule && triggers.length === 0) return "each tick is a session of its own";
  const alone = triggers.findIndex((trigger) =>
    plugins.find(({ name }) => name === trigger.provider)?.trigger.standsAlone?.(trigger),
  );
  if (alone !== -1)
    return `each request${triggers.length > 1 ? ` to triggers[${alone}]` : ""} is a session of its own`;
  return visibility === "public" ? "any caller can begin a new session" : undefined;
}

/** A limit on each session, where the sessions do not last. */
export function* unreachableLimits(config: AgentConfig, plugins: readonly Plugin[]): Generator<Problem> {
  const { enabled, scope: shared, limits = [] } = config.rateLimit ?? {};
  const reason = enabled && whySessionsAreNew(config, plugins);
  const isWider = ({ scope = shared }: { scope?: string }): boolean => scope !== "session";
  for (const [index, limit] of reason ? limits.entries() : []) {
    if (limits.some((other) => other.type === limit.type && isWider(other))) continue;
    yield {
      path: ["rateLimit", "limits", index],
      message: `this limit counts by session, and ${reason}, so it holds nothing back. Set "scope" to "agent", or to "user" to count by sender.`,
    };
  }
}
