// An agent may have several triggers and a schedule. A run sees the agent as it is on the one that it came by.

import { InputError } from "../../plugin/index.js";
import type { AgentConfig, OutputConfig, TriggerConfig } from "./agent-schema.js";

type Triggers = Pick<AgentConfig, "triggers">;

/** What people call each trigger: its `name`, or else its provider, as in "webhook" and then "webhook-2". */
export function namesOfTriggers({ triggers }: Triggers): string[] {
  return triggers.map(({ name, provider }, index) => {
    const earlier = triggers.slice(0, index).filter((other) => other.provider === provider).length;
    return name ?? (earlier === 0 ? provider : `${provider}-${earlier + 1}`);
  });
}

/** The trigger of that name, or else the first of that provider. */
export function findTrigger(config: Triggers, wanted: string): TriggerConfig | undefined {
  const { triggers } = config;
  return (
    triggers[namesOfTriggers(config).indexOf(wanted)] ?? triggers.find(({ provider }) => provider === wanted)
  );
}

/** The trigger that someone asked for, or the first if they named none. Throws if there is no such trigger. */
export function chooseTrigger(config: AgentConfig, wanted: string | undefined): TriggerConfig | undefined {
  const trigger = wanted === undefined ? config.triggers[0] : findTrigger(config, wanted);
  if (trigger || wanted === undefined) return trigger;
  const names = namesOfTriggers(config).join(", ");
  throw new InputError(
    `${config.name} has no trigger "${wanted}". ${names ? `Name one of these: ${names}.` : "It has none."}`,
  );
}

/** Where the trigger stands in the config, for a message that points to one of its keys. */
export function placeOfTrigger({ triggers, trigger }: AgentConfig): string {
  return triggers.length > 1 && trigger ? `triggers[${triggers.indexOf(trigger)}]` : "trigger";
}

/**
 * The account that tools use for a provider: that of the run's trigger, or else that of the agent's own triggers there.
 * Among those the first account, which has no name, is preferred.
 */
export function connectionFor(provider: string, { trigger, triggers }: AgentConfig): string | undefined {
  if (trigger?.provider === provider) return trigger.connection;
  const connections = triggers.filter((each) => each.provider === provider).map((each) => each.connection);
  return connections.includes(undefined) ? undefined : connections[0];
}

function withWayIn(
  config: AgentConfig,
  trigger: TriggerConfig | undefined,
  { outputs = config.outputs }: { outputs?: OutputConfig[] },
): AgentConfig {
  const made = { ...config, trigger };
  // An output to the run's own provider takes the account of its event.
  const withAccount = (output: OutputConfig): OutputConfig =>
    output.connection || output.provider === trigger?.provider
      ? output
      : { ...output, connection: connectionFor(output.provider, made) };
  return { ...made, outputs: outputs?.map(withAccount) };
}

/** Permissions are remembered by config, so each of these is made once. */
const byWayIn = new WeakMap<AgentConfig, Map<unknown, AgentConfig>>();

function remembered(config: AgentConfig, wayIn: unknown, make: () => AgentConfig): AgentConfig {
  const known = byWayIn.get(config) ?? new Map<unknown, AgentConfig>();
  const made = known.get(wayIn) ?? make();
  byWayIn.set(config, known.set(wayIn, made));
  return made;
}

/**
 * Beside triggers, alerts are the schedule's alone. Whoever writes to the agent must not read or close them, and a chat's
 * success must not hide that the ticks are failing.
 */
function alertsOffSchedule({ alerts, schedule, triggers }: AgentConfig): AgentConfig["alerts"] {
  return schedule && triggers.length > 0 ? undefined : alerts;
}

/** The agent as it is for a run that the API or another agent asks for. */
export function configOnDemand(config: AgentConfig): AgentConfig {
  return remembered(config, "demand", () => ({ ...config, alerts: alertsOffSchedule(config) }));
}

/** The agent as it is for an event of one trigger. Without a trigger it has no channel's tools. */
export function configOnTrigger(config: AgentConfig, trigger: TriggerConfig | undefined): AgentConfig {
  return remembered(config, trigger, () => ({
    ...withWayIn(config, trigger, trigger ?? {}),
    promptTemplate: trigger?.promptTemplate ?? config.promptTemplate,
    alerts: alertsOffSchedule(config),
  }));
}

/** The agent as it is for a tick. Each tick is a new conversation, so by default the agent keeps the files. */
export function configOnSchedule(config: AgentConfig): AgentConfig {
  return remembered(config, "schedule", () => ({
    ...withWayIn(config, undefined, config.schedule ?? {}),
    persist: config.persist ?? "agent",
  }));
}

/** The agent as it is on each trigger and on its schedule. With neither, it is only the agent itself. */
export function configsByWayIn(config: AgentConfig): AgentConfig[] {
  const each = [
    ...config.triggers.map((trigger) => configOnTrigger(config, trigger)),
    ...(config.schedule ? [configOnSchedule(config)] : []),
  ];
  return each.length > 0 ? each : [config];
}

/** Every list of outputs that the config holds, with where it stands. */
export function outputListsIn({
  outputs,
  triggers,
  schedule,
}: AgentConfig): { outputs: OutputConfig[]; path: PropertyKey[] }[] {
  const lists = [
    { outputs, path: ["outputs"] },
    ...triggers.map((trigger, index) => ({ outputs: trigger.outputs, path: ["triggers", index, "outputs"] })),
    { outputs: schedule?.outputs, path: ["schedule", "outputs"] },
  ];
  return lists.map(({ outputs = [], path }) => ({ outputs, path }));
}

export function everyOutput(config: AgentConfig): OutputConfig[] {
  return outputListsIn(config).flatMap(({ outputs }) => outputs);
}
