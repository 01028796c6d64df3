// What is deployed: the agents, their revisions and their URLs. Each node keeps a compiled copy in memory, and
// reloads it when any node announces a change.

import { LRUCache } from "lru-cache";
import type { Sql } from "postgres";
import type { Tool } from "../../api-types/own-code.js";
import { InputError, joinKey, type Plugin } from "../../plugin/index.js";
import type { AgentDefinition, Revision } from "../config/agent-definition.js";
import type { AgentConfig, TriggerConfig } from "../config/agent-schema.js";
import type { BundleReader } from "../config/bundle.js";
import { type CompileOptions, compileAgent } from "../config/index.js";
import { didYouMean } from "../config/suggest.js";
import { configOnTrigger } from "../config/triggers.js";
import { readBlob } from "../db/blobs.js";
import type { Sentinel } from "../db/link/sentinel.js";
import { backoff } from "../deadline.js";
import type { Secrets } from "../secrets/index.js";
import { secretsUsedBy } from "../secrets/needed-secrets.js";
import { type AgentRow, deployedRevisionOf, listAgents } from "./agents.js";
import { type SharedEndpoint, sharedEndpoints } from "./endpoints.js";
import { traitsOf } from "./match-triggers.js";
import { NamesOthers } from "./names-others.js";
import { NotOnThisNode } from "./not-on-this-node.js";
import { findRevision, type Slot } from "./revisions.js";

/** `fault` says why this node cannot load the agent, as when it lacks one of its plugins. */
export type DeployedAgent = Omit<AgentRow, "slots" | "endpointId"> & {
  /** One for each of its triggers, in their order. */
  slots: Slot[];
} & ({ current: Revision; fault?: undefined } | { current?: undefined; fault: string });

/** A trigger that takes events, with its agent as that is for them. */
export interface Taker {
  agent: string;
  /** That of its slot. */
  key: string;
  trigger: TriggerConfig;
  config: AgentConfig;
}

const CHANNEL = "swarmlord_catalog";
const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [250, 5000];

/** This node's copy of what is deployed and of the secrets, so that an event costs no query for either. */
export class Catalog {
  private deployed: DeployedAgent[] = [];
  private readonly revisions = new LRUCache<string, Revision>({ max: 500 });
  private sharedEndpoints = new Map<string, SharedEndpoint>();
  private readonly subscribers = new Set<() => void>();
  private loading: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly sql: Sql,
    private readonly secrets: Secrets,
    readonly plugins: readonly Plugin[],
    readonly ownTools: readonly Tool[],
  ) {}

  /**
   * Loads now, and again after each change on any node or gap in listening. A later load is tried until it works.
   * Returns the way to stop trying.
   */
  async follow(sentinel: Sentinel, onError: (error: unknown) => void): Promise<() => Promise<void>> {
    let retry: NodeJS.Timeout | undefined;
    let isStopped = false;
    const reload = (failures: number): void => {
      clearTimeout(retry);
      this.reload().catch((error: unknown) => {
        if (isStopped) return;
        onError(error);
        clearTimeout(retry);
        retry = setTimeout(reload, backoff(failures + 1, FIRST_RETRY_MS, LONGEST_RETRY_MS), failures + 1);
      });
    };
    await sentinel.listen(CHANNEL, { hear: () => reload(0), afterGap: () => reload(0) });
    await this.reload();
    return async () => {
      isStopped = true;
      clearTimeout(retry);
    };
  }

  /** Call after a change to agents or secrets has been committed. */
  async changed(): Promise<void> {
    await this.sql.notify(CHANNEL, "");
    await this.reload();
  }

  reload(): Promise<void> {
    // One at a time, so that an older copy never overwrites a newer one.
    const loaded = this.loading.then(() => this.load());
    this.loading = loaded.catch(() => {});
    return loaded;
  }

  /** Calls `subscriber` after each reload. Returns the way to stop. */
  onChange(subscriber: () => void): () => void {
    this.subscribers.add(subscriber);
    return () => this.subscribers.delete(subscriber);
  }

  /** The connection that owns an endpoint. Such a URL answers even while no agent is behind it. */
  connectionAt(endpointId: string): SharedEndpoint | undefined {
    return this.sharedEndpoints.get(endpointId);
  }

  get agents(): readonly DeployedAgent[] {
    return this.deployed;
  }

  agent(name: string): DeployedAgent {
    const agent = this.deployed.find((candidate) => candidate.name === name);
    if (agent) return agent;
    const hint = didYouMean(
      name,
      this.deployed.map((other) => other.name),
    );
    const [missing, fix] = [`No agent named "${name}" is deployed.`, "Run `swarmlord deploy` first."];
    throw new NamesOthers(`${missing} ${hint || fix}`, `${missing} ${fix}`, 404);
  }

  findPlugin(name: string): Plugin | undefined {
    return this.plugins.find((candidate) => candidate.name === name);
  }

  plugin(name: string): Plugin {
    const plugin = this.findPlugin(name);
    if (!plugin)
      throw new NotOnThisNode(`This gateway has no plugin named "${name}".`, { plugin: name }, 404);
    return plugin;
  }

  /** The enabled triggers behind an endpoint. */
  behind(endpointId: string): Taker[] {
    const agents = this.deployed.filter(({ slots }) => slots.some((slot) => slot.endpointId === endpointId));
    return agents.flatMap(({ name, slots, current, fault }) =>
      slots.flatMap((slot, index) => {
        if (slot.endpointId !== endpointId) return [];
        if (!current) throw new InputError(`The agent ${name} cannot be loaded: ${fault}`, 503);
        const trigger = current.config.triggers[index];
        return trigger?.enabled
          ? [{ agent: name, key: slot.key, trigger, config: configOnTrigger(current.config, trigger) }]
          : [];
      }),
    );
  }

  /** Compiles a bundle against this gateway's plugins and tools. */
  check(bundle: BundleReader, options?: CompileOptions): Promise<AgentDefinition> {
    return compileAgent(bundle, this.plugins, this.ownToolNames, options);
  }

  get ownToolNames(): string[] {
    return this.ownTools.flatMap(({ name }) => name ?? []);
  }

  /** The agents that this node can load, by name. */
  get definitions(): Map<string, Revision> {
    return new Map(this.deployed.flatMap(({ name, current }) => (current ? [[name, current]] : [])));
  }

  /** Like an entry of `definitions`, but it asks Postgres first, since this node may not have heard of a deploy yet. */
  async latestDefinition(name: string): Promise<Revision | undefined> {
    const known = (): DeployedAgent | undefined => this.deployed.find((agent) => agent.name === name);
    if ((await deployedRevisionOf(this.sql, name)) !== known()?.revision) await this.reload();
    return known()?.current;
  }

  async revision(agent: string, number: number): Promise<Revision> {
    const key = joinKey("@", agent, number);
    const revision = this.revisions.get(key) ?? (await this.compile(agent, number));
    this.revisions.set(key, revision);
    return revision;
  }

  private async compile(agent: string, number: number): Promise<Revision> {
    const row = await findRevision(this.sql, agent, number);
    if (!row) throw new InputError(`The agent ${agent} has no revision ${number}.`, 404);
    const { files, slots } = row;
    const options = { isDeployed: true, environment: row.environment ?? undefined };
    const read = async (path: string): Promise<Uint8Array | undefined> =>
      Object.hasOwn(files, path) ? readBlob(this.sql, files[path] as string) : undefined;
    const definition = await this.check({ paths: Object.keys(files), read }, options).catch(
      (error: unknown) => {
        throw error instanceof InputError
          ? new NotOnThisNode(error.message, { agent, revision: number }, error.status)
          : error;
      },
    );
    // Reading a secret registers it with the scrubber. That must happen before an event that contains it is stored.
    for (const { name } of secretsUsedBy(definition.config, this.plugins)) this.secrets.get(name);
    const triggerKeys = definition.config.triggers.map(({ provider }, at) => slots?.[at]?.key ?? provider);
    return { ...definition, number, files, triggerKeys };
  }

  private async loadAgent({ slots: stored, endpointId, ...row }: AgentRow): Promise<DeployedAgent> {
    const slotsOf = (config?: AgentConfig): Slot[] => {
      if (stored || !endpointId) return stored?.filter(({ isRemoved }) => !isRemoved) ?? [];
      // A revision of release 0.1.0 has no slots, and its one endpoint is in the agent's row.
      const trigger = config?.trigger;
      const traits = trigger ? traitsOf(config, trigger, this.plugin(trigger.provider)) : {};
      return [{ key: trigger?.provider ?? "", endpointId, traits }];
    };
    try {
      const current = await this.revision(row.name, row.revision);
      return { ...row, slots: slotsOf(current.config), current };
    } catch (error) {
      if (error instanceof InputError) return { ...row, slots: slotsOf(), fault: error.message };
      throw error;
    }
  }

  private async load(): Promise<void> {
    await this.secrets.reload();
    const rows = await listAgents(this.sql);
    const shared = await sharedEndpoints(this.sql);
    this.deployed = await Promise.all(rows.map((row) => this.loadAgent(row)));
    this.sharedEndpoints = shared;
    for (const subscriber of this.subscribers) subscriber();
  }
}
