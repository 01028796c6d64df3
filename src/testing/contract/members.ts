// What can be told from the plugin's object alone.

import { z } from "zod";
import { SHORTEST_EVERY_MS } from "../../pipeline/runs/indicator.js";
import { triggerKeys } from "../../platform/config/agent-schema.js";
import type { Plugin } from "../../plugin/index.js";

/** Plain JavaScript has no compiler to ask for these. */
const REQUIRED = {
  name: "string",
  secrets: "object",
  tools: "object",
  outputs: "object",
  "trigger.options.shape": "object",
  "trigger.bodySize": "string",
  "trigger.defaultPrompt": "function",
  "trigger.verify": "function",
  "trigger.parse": "function",
  "transport.send": "function",
  "transport.find": "function",
};

function* missing(plugin: Plugin): Generator<string> {
  for (const [path, type] of Object.entries(REQUIRED)) {
    const value = path
      .split(".")
      .reduce<unknown>((owner, key) => (owner as Record<string, unknown> | undefined)?.[key], plugin);
    if (typeof value === type) continue;
    yield path.endsWith(".shape")
      ? "`trigger.options` is no zod object. Write `z.object({})` if there are none."
      : `\`${path}\` is missing, or is no ${type}. Every plugin needs it.`;
  }
}

function* triggerFaults({ trigger }: Plugin): Generator<string> {
  const options = Object.keys(trigger.options.shape);
  for (const key of options.filter((key) => triggerKeys([]).includes(key)))
    yield `The trigger's option "${key}" would replace the gateway's own key of that name. Rename it.`;
  for (const key of [trigger.claims?.option ?? [], Object.keys(trigger.templates ?? {})].flat())
    if (!options.includes(key))
      yield `\`trigger.claims\` or \`trigger.templates\` names "${key}", which is no option. Add it to \`trigger.options\`.`;
  const everyMs = trigger.indicateEveryMs;
  if (everyMs !== undefined && !(everyMs >= SHORTEST_EVERY_MS))
    yield `\`trigger.indicateEveryMs\` is ${everyMs}. Give milliseconds, and at least ${SHORTEST_EVERY_MS}.`;
}

function* toolFaults({ name: provider, tools, places }: Plugin): Generator<string> {
  const names = tools.map(({ name }) => name);
  for (const [at, tool] of tools.entries()) {
    const { name } = tool;
    if (!name.startsWith(`${provider}_`) || !/^[\w-]{1,64}$/.test(name))
      yield `The tool "${name}" is badly named. Start with "${provider}_", and use at most 64 letters, digits, - and _.`;
    if (names.indexOf(name) < at) yield `Two tools are named "${name}". Rename one.`;
    // A union has no type of its own, and may well be one of objects.
    const { type = "object" } = z.toJSONSchema(tool.input, { io: "input", unrepresentable: "any" });
    if (type !== "object")
      yield `The input of "${name}" is no object, and models give nothing else. Use \`z.object\`.`;
    for (const other of tool.alsoDoes ?? [])
      if (!names.includes(other))
        yield `"${name}" has "${other}" in \`alsoDoes\`. Name a tool of this plugin.`;
    if ("read" in tool && tool.placeOf && !places)
      yield `"${name}" has \`placeOf\`, but the gateway cannot tell the triggering place. Give the plugin \`places\`.`;
  }
}

export function checkMembers(plugin: Plugin): void {
  const lacking = [...missing(plugin)];
  const faults = lacking.length > 0 ? lacking : [...triggerFaults(plugin), ...toolFaults(plugin)];
  if (faults.length > 0) throw new Error(faults.join(" "));
}
