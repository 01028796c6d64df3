// An agent's prompt and outputs are the default for each of its ways in. This finds those that were written for one of
// them, and would lose or misdirect another's messages.

import type { Plugin } from "../../plugin/index.js";
import type { AgentConfig, OutputConfig, TriggerConfig } from "./agent-schema.js";
import type { Problem } from "./jsonc-file.js";
import { variablesInAll } from "./templates.js";

/** A template that branches, or has a default, may well be written for several kinds of event. */
const BRANCHES = /\{%|\|\s*default\b/;

function eventFieldsIn(templates: unknown): string[] {
  return variablesInAll(templates).flatMap(([root, field]) =>
    root === "event" && field ? String(field) : [],
  );
}

function* doubtsAboutPrompt(
  config: AgentConfig,
  pluginOf: (trigger: TriggerConfig) => Plugin,
): Generator<Problem> {
  const { promptTemplate = "" } = config;
  if (BRANCHES.test(promptTemplate)) return;
  // A provider's default prompt shows which fields its events have. A plain webhook's may have any.
  const known = config.triggers
    .filter((trigger) => trigger.promptTemplate === undefined)
    .map(
      (trigger) =>
        [trigger.provider, eventFieldsIn(pluginOf(trigger).trigger.defaultPrompt(trigger))] as const,
    );
  const fields = new Map(known.filter(([, some]) => some.length > 0));
  const field = eventFieldsIn(promptTemplate).find((name) =>
    [...fields.values()].some((some) => !some.includes(name)),
  );
  if (field && fields.size > 1)
    yield {
      path: ["promptTemplate"],
      message: `this is used for ${[...fields.keys()].join(" and ")}, whose events have different fields, so event.${field} may be empty. Move it into the trigger that it was written for.`,
    };
}

function* doubtsAboutOutputs(
  config: AgentConfig,
  pluginOf: (trigger: TriggerConfig) => Plugin,
): Generator<Problem> {
  const { outputs = [], triggers, schedule } = config;
  const heirs = triggers.filter((trigger) => !trigger.outputs);
  const isTickHeir = schedule !== undefined && !schedule.outputs;
  for (const [index, { provider, config: given, when }] of outputs.entries()) {
    const needsItsEvent =
      !when && Object.keys(given).length === 0 && triggers.some((each) => each.provider === provider);
    const other =
      heirs.find((each) => each.provider !== provider)?.provider ?? (isTickHeir && "the schedule");
    if (needsItsEvent && other)
      yield {
        path: ["outputs", index],
        message: `this names no place, and a run from ${other} has none at ${provider}. Move it into the ${provider} trigger's own outputs.`,
      };
  }
  const isFixed = ({ config: given, when }: OutputConfig): boolean =>
    !when && Object.keys(given).length > 0 && eventFieldsIn(given).length === 0;
  const chat = heirs.find((trigger) => pluginOf(trigger).trigger.claims);
  if (isTickHeir && chat && outputs.length > 0 && outputs.every(isFixed))
    yield {
      path: ["outputs"],
      message: `whoever writes by way of ${chat.provider} gets no reply, since their answer goes here too. Move these into "schedule", or repeat them in that trigger if this is meant.`,
    };
}

export function doubtsAboutDefaults(config: AgentConfig, plugins: readonly Plugin[]): Problem[] {
  if (config.triggers.length + Number(config.schedule !== undefined) < 2) return [];
  const pluginOf = ({ provider }: TriggerConfig): Plugin =>
    plugins.find(({ name }) => name === provider) as Plugin;
  return [...doubtsAboutPrompt(config, pluginOf), ...doubtsAboutOutputs(config, pluginOf)];
}
