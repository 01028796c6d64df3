// Changes which agents are live, and on which revision.

import type { TransactionSql } from "postgres";
import { lanesWithOpenRuns } from "../../pipeline/records/run-reads.js";
import type { Actor } from "../../platform/access/audit.js";
import { type Reach, reaches } from "../../platform/access/levels.js";
import { deleteAgent, putAgent, setAgentPaused, setNextTick } from "../../platform/catalog/agents.js";
import { endpointFor } from "../../platform/catalog/endpoints.js";
import { findRevision, lockDeploys, requireRevision, type Slot } from "../../platform/catalog/revisions.js";
import { triggersOf } from "../../platform/catalog/triggers.js";
import type { AgentDefinition, Revision } from "../../platform/config/agent-definition.js";
import type { AgentConfig } from "../../platform/config/agent-schema.js";
import { checkTree } from "../../platform/config/check-team.js";
import { nextTick } from "../../platform/config/ticks.js";
import type { Uses } from "../../platform/node/index.js";
import { wakeLane, wakeLanes } from "../../platform/queue/jobs.js";
import { requestIndexing } from "../../platform/search/stores.js";
import { InputError } from "../../plugin/index.js";
import { checkClaims, checkReach, checkWebhookPaths } from "./deploy-checks.js";

/**
 * Runs a change to the deployed agents under a lock that all nodes share, so that each change sees the one before it.
 */
export async function change<T>(
  services: Uses<"adminSql" | "catalog">,
  work: (tx: TransactionSql) => Promise<T>,
): Promise<T> {
  // The lock is awaited on the admin connections, which leaves the pipeline's free for the holder's reads.
  const { result } = await services.adminSql.begin(async (tx) => {
    await lockDeploys(tx);
    await services.catalog.reload();
    return { result: await work(tx) };
  });
  await services.catalog.changed();
  return result;
}

/** Sets the next tick from now on, or clears it. */
async function resetSchedule(
  now: () => Date,
  tx: TransactionSql,
  { name, schedule }: AgentConfig,
): Promise<void> {
  const next = schedule?.enabled ? nextTick(schedule, now()) : undefined;
  await setNextTick(tx, name, next);
  if (next) await wakeLane(tx, "schedule", name);
}

export async function activate(
  services: Uses<"catalog" | "now">,
  tx: TransactionSql,
  agent: AgentDefinition,
  { number, slots }: { number: number; slots: Slot[] },
  reach: Reach,
): Promise<void> {
  const { config } = agent;
  const deployed = { current: agent, slots };
  checkReach(services.catalog, agent, reach);
  checkTree(agent, new Map([...services.catalog.definitions].filter(([name]) => reaches(reach, name))));
  checkWebhookPaths(services.catalog, config.name, deployed);
  checkClaims(services.catalog, config);
  await putAgent(tx, config.name, number, triggersOf(deployed)[0]?.endpointId ?? null);
  await requestIndexing(tx, config.name, Object.keys(config.stores));
  const timetable = ({ schedule }: Partial<AgentConfig> = {}): string =>
    [schedule?.cron, schedule?.timezone, schedule?.enabled].join();
  const before = services.catalog.agents.find(({ name }) => name === config.name)?.current?.config;
  // An unchanged schedule keeps its next tick, so that a deploy does not skip a tick that is overdue.
  if (timetable(before) !== timetable(config)) await resetSchedule(services.now, tx, config);
}

/** A revision of release 0.1.0 has no slots, and at most one trigger, whose URL is the agent's first at its provider. */
async function slotsOf(
  { catalog }: Uses<"catalog">,
  tx: TransactionSql,
  { config, number }: Revision,
): Promise<Slot[]> {
  const { name, trigger } = config;
  const stored = (await findRevision(tx, name, number))?.slots;
  if (stored || !trigger) return stored ?? [];
  const endpointId = await endpointFor(tx, catalog.plugin(trigger.provider), trigger.connection, name);
  return [{ key: trigger.provider, endpointId, traits: {} }];
}

export function rollBack(
  services: Uses<"adminSql" | "catalog" | "now">,
  name: string,
  to: number | undefined,
  actor: Actor,
): Promise<void> {
  return change(services, async (tx) => {
    const number = to ?? services.catalog.agent(name).revision - 1;
    if (number < 1)
      throw new InputError(`${name} is on its first revision, so there is none to go back to.`, 409);
    await requireRevision(tx, name, number);
    const revision = await services.catalog.revision(name, number);
    await activate(
      services,
      tx,
      revision,
      { number, slots: await slotsOf(services, tx, revision) },
      actor.reach,
    );
    await actor.record(tx, { detail: `to revision ${number}` });
  });
}

/** A paused agent still stores and acknowledges events. They are answered when it resumes. */
export function setPaused(
  services: Uses<"adminSql" | "catalog" | "now">,
  name: string,
  paused: boolean,
  actor: Actor,
): Promise<void> {
  return change(services, async (tx) => {
    const agent = services.catalog.agent(name);
    await setAgentPaused(tx, name, paused);
    await actor.record(tx);
    if (agent.current && agent.paused !== paused) await resetSchedule(services.now, tx, agent.current.config);
    if (!paused) await wakeLanes(tx, lanesWithOpenRuns(tx, name));
  });
}

/** Runs in progress finish. Those that have not started end as cancelled. History and revisions stay until they expire. */
export function remove(services: Uses<"adminSql" | "catalog">, name: string, actor: Actor): Promise<void> {
  return change(services, async (tx) => {
    services.catalog.agent(name);
    await deleteAgent(tx, name);
    await actor.record(tx);
    await requestIndexing(tx, name, []);
    await wakeLanes(tx, lanesWithOpenRuns(tx, name));
  });
}
