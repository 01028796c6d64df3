// Gives a run its agent as that is for the trigger, or the schedule, that its event came by.

import { latestRevisions, REVISIONS_KEPT } from "../../platform/catalog/revisions.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import type { TriggerConfig } from "../../platform/config/agent-schema.js";
import { OWN_PROVIDERS } from "../../platform/config/people.js";
import { configOnDemand, configOnSchedule, configOnTrigger } from "../../platform/config/triggers.js";
import type { Uses } from "../../platform/node/index.js";
import { InputError } from "../../plugin/index.js";
import { SCHEDULE } from "../records/events.js";
import type { RunEvent } from "../records/run-reads.js";

function triggerIn(revision: Revision | undefined, key: string): TriggerConfig | undefined {
  return revision?.config.triggers[revision.triggerKeys.indexOf(key)];
}

/** The agent's own outputs may be a public place, so an answer must not fall back on them just for having waited. */
async function asItLastWas(
  { sql, catalog }: Uses<"sql" | "catalog">,
  agent: string,
  key: string,
): Promise<TriggerConfig | undefined> {
  for (const { number } of (await latestRevisions(sql, agent)).slice(0, REVISIONS_KEPT)) {
    const revision = await catalog.revision(agent, number).catch((error: unknown) => {
      if (error instanceof InputError) return undefined;
      throw error;
    });
    const trigger = triggerIn(revision, key);
    if (trigger) return trigger;
  }
  return undefined;
}

/** For a tick or a run on demand. Anything else counts as the latter. */
export function withoutTrigger(revision: Revision, provider: string | undefined): Revision {
  return {
    ...revision,
    config: (provider === SCHEDULE ? configOnSchedule : configOnDemand)(revision.config),
  };
}

/** A deploy may have removed the event's trigger while it waited, and then there is a `warning`. */
export async function onWayIn(
  services: Uses<"sql" | "catalog">,
  revision: Revision,
  { provider, trigger: given }: Pick<RunEvent, "provider" | "trigger">,
): Promise<{ revision: Revision; warning?: string }> {
  if (OWN_PROVIDERS.includes(provider)) return { revision: withoutTrigger(revision, provider) };
  const key = given ?? provider;
  const live = triggerIn(revision, key);
  const trigger = live ?? (await asItLastWas(services, revision.config.name, key));
  const how = trigger ? "that trigger as it last was" : "the agent's own prompt and outputs";
  return {
    revision: { ...revision, config: configOnTrigger(revision.config, trigger) },
    warning: live
      ? undefined
      : `The ${provider} trigger that took this event is not in revision ${revision.number}, so the run had ${how}.`,
  };
}
