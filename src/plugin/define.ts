// A type annotation cannot give each output or tool the type of its own schema. A call can, so these functions exist
// only for their types.

import type { Plugin } from "./plugin.js";
import type { PluginTool } from "./tool.js";
import type { Output, Send, Transport } from "./transport.js";
import type { RunMoment, Trigger } from "./trigger.js";

/** A trigger whose own sends are held to the plugin's payload too. */
interface TriggerDefinition<Options, Target, Payload> extends Trigger<Options, Target> {
  announce?(moment: RunMoment, target: Target): Send<Payload>[];
  askApproval?(text: string, code: string, target: Target): Send<Payload>[];
  tellPrivately?(text: string, person: string, target: Target): Send<Payload>[];
}

interface PluginDefinition<Options, Target, Payload, Configs, Inputs extends unknown[] | [], Staged>
  extends Omit<Plugin<NoInfer<Options>, Target, Payload>, "trigger" | "tools" | "outputs" | "transport"> {
  trigger: TriggerDefinition<Options, Target, Payload>;
  tools: { [At in keyof Inputs]: PluginTool<Inputs[At], Target, Payload> };
  outputs: { [Action in keyof Configs]: Output<Configs[Action], Target, Payload> };
  transport: Transport<Payload, Staged>;
}

/**
 * Write `definePlugin<Target, Payload>()({ ... })`. Those two types have no schema, so they are named. The trigger's
 * options, each output's config and each tool's input are inferred from theirs. It takes two calls because TypeScript
 * infers either all of a call's types or none.
 */
export function definePlugin<Target = unknown, Payload = unknown>(): <
  Options,
  Configs,
  // The empty tuple makes TypeScript infer one type for each tool, and not one for them all.
  Inputs extends unknown[] | [],
  Staged,
>(
  plugin: PluginDefinition<Options, Target, Payload, Configs, Inputs, Staged>,
) => Plugin<Options, Target, Payload> {
  return (plugin) => ({ ...plugin, tools: plugin.tools as PluginTool<unknown, Target, Payload>[] });
}

/** For outputs in a file of their own. Returns a function that gives each the type of its own config. */
export function outputDefiner<Target, Payload>(): <Config>(
  output: Output<Config, Target, Payload>,
) => Output<Config, Target, Payload> {
  return (output) => output;
}
