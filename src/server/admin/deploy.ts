import type { TransactionSql } from "postgres";
import type { Toolbox } from "../../agent/tools/index.js";
import { lanesWithOpenRuns } from "../../pipeline/records/run-reads.js";
import type { Actor } from "../../platform/access/audit.js";
import { type Reach, reaches } from "../../platform/access/levels.js";
import { deleteAgent, putAgent, setAgentPaused, setNextTick } from "../../platform/catalog/agents.js";
import { endpointFor, hasEndpoint } from "../../platform/catalog/endpoints.js";
import type { Catalog } from "../../platform/catalog/index.js";
import { NamesOthers } from "../../platform/catalog/names-others.js";
import { addRevision, lockDeploys, requireRevision } from "../../platform/catalog/revisions.js";
import { inspectTrigger, pathOf } from "../../platform/catalog/triggers.js";
import type { AgentDefinition } from "../../platform/config/agent-definition.js";
import type { AgentConfig } from "../../platform/config/agent-schema.js";
import { type BundleFiles, isBundlePath, readerOf } from "../../platform/config/bundle.js";
import { checkTree } from "../../platform/config/check-team.js";
import { nextTick } from "../../platform/config/ticks.js";
import { putBlob } from "../../platform/db/blobs.js";
import type { Uses } from "../../platform/node/index.js";
import { giveWay } from "../../platform/processes/give-way.js";
import { wakeLane, wakeLanes } from "../../platform/queue/jobs.js";
import { requestIndexing } from "../../platform/search/stores.js";
import { plainAdvice } from "../../platform/secrets/index.js";
import { secretsUsedBy } from "../../platform/secrets/needed-secrets.js";
import { InputError, type Plugin } from "../../plugin/index.js";

type Needs = Uses<"sql" | "adminSql" | "secrets" | "scrubber" | "catalog" | "now" | "providerContext"> & {
  toolbox: Toolbox;
};

function checkPaths(files: BundleFiles): void {
  const path = Object.keys(files).find((each) => !isBundlePath(each));
  if (path !== undefined)
    throw new InputError(`"${path}" cannot be in a bundle. Use a plain path inside the agent's folder.`);
}

const SECRET_CALL = /\bsecret\(\s{0,20}["'`](\w{1,128})["'`]/g;

/** A model can read the bundle's files, so none may hold a secret. */
async function checkForSecrets(
  { secrets, scrubber, catalog }: Uses<"secrets" | "scrubber" | "catalog">,
  agent: AgentDefinition,
  files: BundleFiles,
): Promise<void> {
  // A secret in the environment is unknown to the scrubber until it is read, and this agent may be the first to name it.
  const code = [agent, ...agent.members.values()].flatMap(({ toolFiles }) => Object.values(toolFiles));
  const inCode = code.flatMap((path) => [
    ...Buffer.from(files[path] ?? [])
      .toString()
      .matchAll(SECRET_CALL),
  ]);
  for (const [, name = ""] of inCode) secrets.get(name);
  for (const { name } of secretsUsedBy(agent.config, catalog.plugins)) secrets.get(name);

  for (const [path, bytes] of Object.entries(files)) {
    await giveWay();
    const secret = scrubber.findInFile(bytes);
    if (secret === undefined) continue;
    throw new InputError(
      `${path} holds the value of the secret ${secret}. Remove it, or write {{secrets.${secret}}} where that is allowed. ${plainAdvice(secret)}`,
    );
  }
}

/** Agents that share a URL may not claim the same channel or number, and only one may claim none and take the rest. */
function checkClaims(catalog: Catalog, { name, trigger }: AgentConfig, endpointId: string): void {
  const claims = trigger && catalog.plugin(trigger.provider).trigger.claims;
  if (!claims || !trigger.enabled) return;
  const mine = claims.of(trigger);
  for (const other of catalog.agents) {
    if (other.endpointId !== endpointId || other.name === name || !other.current?.config.trigger?.enabled)
      continue;
    const theirs = claims.of(other.current.config.trigger);
    const contested =
      mine.length + theirs.length === 0
        ? "everything on this connection"
        : mine.find((claim) => theirs.includes(claim));
    if (contested) {
      const conflict = `already takes ${contested}. Give each agent its own trigger.${claims.option}`;
      throw new NamesOthers(
        `The agent ${other.name} ${conflict}, or run \`swarmlord agents remove ${other.name}\`.`,
        `Another agent ${conflict}.`,
        409,
      );
    }
  }
}

function checkPath(catalog: Catalog, config: AgentConfig): void {
  const path = pathOf(catalog, config);
  const rival =
    path &&
    catalog.agents.find(
      ({ name, current }) => name !== config.name && current && pathOf(catalog, current.config) === path,
    );
  const conflict = `is already served at ${path}. Choose another trigger.path.`;
  if (rival) throw new NamesOthers(`The agent ${rival.name} ${conflict}`, `Another agent ${conflict}`, 409);
}

/** A parent can use its children's tools and read what they answer, so whoever deploys it must have them too. */
function checkReach(catalog: Catalog, agent: AgentDefinition, reach: Reach): void {
  if (reach === "all") return;
  const { name } = agent.config;
  const team = new Set([name, ...checkTree(agent)]);
  for (const member of team) {
    if (!reaches(reach, member))
      throw new InputError(
        `This needs deployer access for ${member}${member === name ? "" : `, which ${name} uses as a child`}. ` +
          `These credentials have it only for ${reach.join(", ")}. Ask an admin for access to ${member} too.`,
        403,
      );
    const child = member === name ? undefined : catalog.definitions.get(member);
    for (const below of child ? checkTree(child) : []) team.add(below);
  }
}

/** A connection's URL, which a provider can be given before any agent is deployed. */
export async function ensureEndpoint(
  services: Uses<"adminSql" | "catalog">,
  plugin: Plugin,
  connection: string | undefined,
  actor: Actor,
): Promise<string> {
  const id = await services.adminSql.begin(async (tx) => {
    const isNew = !(await hasEndpoint(tx, plugin, connection));
    if (isNew)
      await actor.record(tx, { action: "provider.make-url", target: plugin.name, detail: connection });
    return endpointFor(tx, plugin, connection);
  });
  if (!services.catalog.connectionAt(id)) await services.catalog.changed();
  return id;
}

/**
 * Runs a change to the deployed agents under a lock that all nodes share, so that each change sees the one before it.
 */
async function change(
  services: Uses<"adminSql" | "catalog">,
  work: (tx: TransactionSql) => Promise<void>,
): Promise<void> {
  // The lock is awaited on the admin connections, which leaves the pipeline's free for the holder's reads.
  await services.adminSql.begin(async (tx) => {
    await lockDeploys(tx);
    await services.catalog.reload();
    await work(tx);
  });
  await services.catalog.changed();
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

async function activate(
  services: Uses<"catalog" | "now">,
  tx: TransactionSql,
  agent: AgentDefinition,
  revision: number,
  reach: Reach,
): Promise<void> {
  const { config } = agent;
  const { trigger } = config;
  checkReach(services.catalog, agent, reach);
  checkTree(agent, new Map([...services.catalog.definitions].filter(([name]) => reaches(reach, name))));
  const endpointId = trigger
    ? await endpointFor(tx, services.catalog.plugin(trigger.provider), trigger.connection, config.name)
    : null;
  checkPath(services.catalog, config);
  if (endpointId) checkClaims(services.catalog, config, endpointId);
  await putAgent(tx, config.name, revision, endpointId);
  await requestIndexing(tx, config.name, Object.keys(config.stores));
  const timetable = ({ schedule }: Partial<AgentConfig> = {}): string =>
    [schedule?.cron, schedule?.timezone, schedule?.enabled].join();
  const before = services.catalog.agents.find(({ name }) => name === config.name)?.current?.config;
  // An unchanged schedule keeps its next tick, so that a deploy does not skip a tick that is overdue.
  if (timetable(before) !== timetable(config)) await resetSchedule(services.now, tx, config);
}

/** Stores the bundle as a new revision and makes it current. The same files again change nothing. */
export async function deploy(
  services: Needs,
  files: BundleFiles,
  actor: Actor,
  note?: string,
): Promise<string> {
  checkPaths(files);
  const agent = await services.catalog.check(readerOf(files));
  checkReach(services.catalog, agent, actor.reach);
  await checkForSecrets(services, agent, files);
  await giveWay();
  const { config } = agent;
  const inspection = inspectTrigger(services, config);
  if (config.approvers.length > 0 && inspection?.isOpen) {
    throw new InputError(
      `approvers needs a trigger whose senders cannot be forged. ${inspection.warnings.join(" ") || "Give it a secret."}`,
    );
  }
  const stored: [path: string, hash: string][] = [];
  for (const [path, bytes] of Object.entries(files)) stored.push([path, await putBlob(services.sql, bytes)]);
  const hashes = Object.fromEntries(stored);

  for (const { toolFiles } of [agent, ...agent.members.values()])
    for (const path of Object.values(toolFiles)) await services.toolbox.loadToolFile(hashes, path);

  await change(services, async (tx) => {
    const revision = await addRevision(tx, config.name, hashes, { author: actor.name, note });
    if (!revision) return;
    await activate(services, tx, agent, revision, actor.reach);
    await actor.record(tx, { target: config.name, agents: [config.name], detail: `revision ${revision}` });
  });
  return config.name;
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
    await activate(services, tx, await services.catalog.revision(name, number), number, actor.reach);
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
