// Finds the mistakes in an agent's triggers and its schedule that their schemas cannot see.

import type { Plugin } from "../../plugin/index.js";
import type { AgentConfig, TriggerConfig } from "./agent-schema.js";
import { matchesGlob } from "./globs.js";
import type { Problem } from "./jsonc-file.js";
import { DEFAULT_TICK_PROMPT } from "./monitoring-schema.js";
import { unknownName } from "./suggest.js";
import { templateFaults } from "./template-schemas.js";
import { namesOfTriggers } from "./triggers.js";

/** The schema has checked the templates in these. */
const CHECKED_KEYS = ["when", "promptTemplate", "outputs"];

/** What two triggers on one URL would both take, if anything. Only one of them may claim nothing and take the rest. */
export function contestedBy(plugin: Plugin, one: TriggerConfig, other: TriggerConfig): string | undefined {
  const { claims } = plugin.trigger;
  const isShared = one.provider === other.provider && one.connection === other.connection;
  if (!claims || !isShared || !one.enabled || !other.enabled) return undefined;
  const [mine, theirs] = [claims.of(one), claims.of(other)];
  return mine.length + theirs.length === 0
    ? "everything on this connection"
    : mine.find((claim) => theirs.includes(claim));
}

function* checkAlone(trigger: TriggerConfig, plugin: Plugin): Generator<Problem> {
  const { events: known, templates = {} } = plugin.trigger;
  for (const [index, glob] of trigger.events?.entries() ?? []) {
    if (known && !known.some((name) => matchesGlob(name, glob)))
      yield unknownName("event", glob, known, ["events", index]);
  }
  for (const [key, value] of Object.entries(trigger)) {
    const scope = templates[key];
    if (scope) yield* templateFaults(value, scope, [key]);
    else if (!CHECKED_KEYS.includes(key) && JSON.stringify(value)?.includes("{{"))
      yield { path: [key], message: "this key is not a template. Write the value itself." };
  }
}

function* checkAgainstEarlier(config: AgentConfig, index: number, plugin: Plugin): Generator<Problem> {
  const trigger = config.triggers[index] as TriggerConfig;
  const names = namesOfTriggers(config);
  for (const [at, other] of config.triggers.slice(0, index).entries()) {
    if (names[at] === names[index])
      yield { path: ["name"], message: `triggers[${at}] is called "${names[at]}" too. Choose another name.` };
    if (trigger.path && trigger.path === other.path)
      yield { path: ["path"], message: `triggers[${at}] is served there. Choose another path.` };
    const contested = contestedBy(plugin, trigger, other);
    if (contested)
      yield {
        path: [],
        message: `triggers[${at}] already takes ${contested}. Give each trigger its own ${plugin.trigger.claims?.option}.`,
      };
  }
}

export function* checkTriggers(config: AgentConfig, plugins: readonly Plugin[]): Generator<Problem> {
  for (const [index, trigger] of config.triggers.entries()) {
    const plugin = plugins.find(({ name }) => name === trigger.provider) as Plugin;
    for (const { path, message } of [
      ...checkAlone(trigger, plugin),
      ...checkAgainstEarlier(config, index, plugin),
    ])
      yield { path: ["triggers", index, ...path], message };
  }
  const { promptTemplate, prompt } = config.schedule ?? {};
  if (promptTemplate !== undefined && prompt !== DEFAULT_TICK_PROMPT)
    yield { path: ["schedule", "promptTemplate"], message: "write either prompt or promptTemplate." };
}
