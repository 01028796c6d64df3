import { setTimeout as sleep } from "node:timers/promises";
import type { Sql } from "postgres";
import type { Deployment, DeployOptions } from "../api-types/deploys.js";
import type { AgentConfig, TriggerConfig } from "../platform/config/agent-schema.js";
import { readBasePath, withBasePath, withoutBasePath } from "../platform/config/base-path.js";
import { type BundleFiles, CONFIG_FILE, readBundle } from "../platform/config/bundle.js";
import type { ServerConfigInput } from "../platform/config/server-config.js";
import { chooseTrigger } from "../platform/config/triggers.js";
import type { EmbeddedPostgres } from "../platform/db/embedded/index.js";
import { Link } from "../platform/db/link/index.js";
import { wakeLanes } from "../platform/queue/jobs.js";
import { anyLaneIsAwake } from "../platform/queue/lease.js";
import type { Plugin, SentMessage, SimulatedOrigin, Simulator, UnsignedRequest } from "../plugin/index.js";
import type { Client } from "../sdk/index.js";
import { createClient } from "../sdk/node.js";
import { connectionsOf, useOf } from "../server/admin/provider-use.js";
import { compileWith, pluginsWith } from "../server/extensions.js";
import { type Gateway, type GatewayOptions, wiringOf } from "../server/index.js";
import { startNode } from "../server/node.js";
import type { Wiring } from "../server/wiring.js";
import { type ScriptedModel, startScriptedModel } from "./scripted-model.js";
import { signedHeaders } from "./sign-as-provider.js";
import { type Simulation, startSimulation } from "./simulation.js";
import { createTestDatabase } from "./test-database.js";

export interface TestGatewayOptions extends GatewayOptions {
  /** Starts the gateway in some other way, such as in a process that can be killed. */
  launch?(options: GatewayOptions): Promise<Gateway>;
}

/** Who writes, and in which conversation. A text alone is the conversation's key. */
export type Speaker = Omit<SimulatedOrigin, "options"> & {
  /** The name or the provider of the trigger that they write to. Default: the first. */
  trigger?: string;
};

function speakerOf(from: string | Speaker = {}): Speaker {
  return typeof from === "string" ? { conversation: from } : from;
}

/** Short waits, so that tests of retries and recovery take moments. */
const TEST_TIMING: ServerConfigInput["timing"] = {
  heartbeat: "200ms",
  nodeTimeout: "3s",
  drain: "200ms",
  sendDeadline: "2s",
  firstRetry: "20ms",
};
const SETTLE_TIMEOUT_MS = 60_000;

/** The real gateway on a real, empty database. Only the providers and the model are stand-ins. */
export class TestGateway {
  /** What the gateway is started with. It holds nothing from the process's own environment. */
  readonly env: Record<string, string | undefined>;
  private readonly sql: Sql;
  private gateway?: Gateway;
  private clock?: Date;
  private sharesClock = true;
  private deployed?: Deployment & { config: AgentConfig };
  private readonly configs = new Map<string, AgentConfig>();

  private constructor(
    readonly model: ScriptedModel,
    private readonly simulations: Map<string, Simulation>,
    private readonly database: EmbeddedPostgres,
    private readonly plugins: readonly Plugin[],
    private readonly options: TestGatewayOptions,
    private readonly swapOutside?: Wiring["swapOutside"],
  ) {
    this.sql = new Link(database.url).pool({ max: 1, connection: { application_name: "swarmlord test" } });
    this.env = Object.assign(
      {
        DATABASE_URL: database.url,
        PORT: "0",
        SWARMLORD_TOKEN: "test-admin-token",
        SWARMLORD_SECRET_KEY: "test-secret-key-".repeat(2),
      },
      model.environment,
      ...[...simulations.values()].map(({ simulator }) => simulator.environment),
      options.env,
    );
  }

  /** @internal `swapOutside` is for replays, and its type is not public. */
  static async start(
    options: TestGatewayOptions = {},
    swapOutside?: Wiring["swapOutside"],
  ): Promise<TestGateway> {
    const plugins = pluginsWith(options);
    const model = await startScriptedModel();
    const simulations = new Map<string, Simulation>();
    let database: EmbeddedPostgres;
    try {
      for (const plugin of plugins.filter(({ simulate }) => simulate))
        simulations.set(plugin.name, await startSimulation(plugin));
      database = await createTestDatabase();
    } catch (error) {
      // A server left listening would keep the process from ending.
      await Promise.all([model, ...simulations.values()].map((standIn) => standIn.close()));
      throw error;
    }
    const test = new TestGateway(model, simulations, database, plugins, options, swapOutside);
    await test.restart().catch(async (error: unknown) => {
      await test.stop();
      throw error;
    });
    return test;
  }

  get url(): string {
    return this.gateway?.url ?? "";
  }

  get client(): Client {
    return createClient({ url: this.url, token: this.env.SWARMLORD_TOKEN });
  }

  /** The URL of the first trigger of the agent that was deployed last. */
  get webhookUrl(): string {
    return this.webhookUrlOf();
  }

  /** The same for its trigger of that name or provider. */
  webhookUrlOf(trigger?: string): string {
    const { config, webhookUrls = [] } = this.deployed ?? {};
    const index = config?.triggers.indexOf(this.triggerNamed(trigger) as TriggerConfig) ?? 0;
    // The gateway has another port after a restart.
    return `${this.url}/webhook/${webhookUrls[index]?.split("/").at(-1)}`;
  }

  private triggerNamed(name: string | undefined): TriggerConfig | undefined {
    return this.deployed && chooseTrigger(this.deployed.config, name);
  }

  /** The trigger that is served at a URL, or else the first. */
  private triggerAt(url: string): TriggerConfig | undefined {
    const { agent = "", config, webhookUrls = [] } = this.deployed ?? {};
    const pathname = withoutBasePath(new URL(url).pathname, readBasePath(this.options.basePath));
    const isThere = (trigger: TriggerConfig, index: number): boolean =>
      webhookUrls[index]?.endsWith(`/webhook/${pathname.split("/").at(-1)}`) ||
      this.plugins.find(({ name }) => name === trigger.provider)?.trigger.path?.(trigger, agent) === pathname;
    return config?.triggers.find(isThere) ?? config?.trigger;
  }

  get providers(): Simulation[] {
    return [...this.simulations.values()];
  }

  /** A provider's stand-in. Default: that of the first trigger of the agent deployed last. */
  provider<S extends Simulator = Simulator>(name = this.deployed?.config.trigger?.provider): Simulation<S> {
    const simulation = this.simulations.get(name ?? "");
    if (!simulation)
      throw new Error(`Name a simulated provider: ${[...this.simulations.keys()].join(", ")}.`);
    return simulation as Simulation<S>;
  }

  /** Deploys an agent's folder, or a config with any other files. */
  async deploy(
    agent: string | object,
    others: Record<string, string | Uint8Array> = {},
    options: DeployOptions = {},
  ): Promise<Deployment> {
    const given =
      typeof agent === "string" ? await readBundle(agent) : { [CONFIG_FILE]: JSON.stringify(agent, null, 2) };
    const files = Object.fromEntries(
      Object.entries({ ...given, ...others }).map(([path, content]) => [path, Buffer.from(content)]),
    );
    return this.deployFiles(files, options);
  }

  async deployFiles(files: BundleFiles, options: DeployOptions = {}): Promise<Deployment> {
    const deployment = await this.client.deploy(files, options);
    const { config } = await compileWith(this.options, files, options.environment);
    this.deployed = { ...deployment, config };
    this.configs.set(config.name, config);
    this.installApps();
    if (Object.keys(config.stores).length > 0) await this.client.stores.wait(config.name);
    return deployment;
  }

  /** Signs a request and posts it to the agent. Resolves with the ack. */
  post(request: UnsignedRequest, url = this.webhookUrl, method = "POST"): Promise<Response> {
    const trigger = this.triggerAt(url) as TriggerConfig;
    const base = withBasePath(this.env.SWARMLORD_PUBLIC_URL ?? this.url, readBasePath(this.options.basePath));
    const publicUrl = url.replace(this.url, base);
    const headers = signedHeaders(
      { ...this.provider(trigger?.provider), trigger },
      request,
      publicUrl,
      (name) => this.env[name],
    );
    return fetch(url, { method, headers, body: request.body || undefined });
  }

  /** A person writes to the agent. Resolves with the ack. */
  send(text: string, from?: string | Speaker): Promise<Response> {
    const { trigger, ...speaker } = speakerOf(from);
    const options = this.triggerNamed(trigger);
    const request = this.provider(options?.provider).simulator.message(text, { ...speaker, options });
    return this.post(request, this.webhookUrlOf(trigger));
  }

  /** A person writes to the agent. Resolves, when all work is done, with what its provider received meanwhile. */
  async say(text: string, from?: string | Speaker): Promise<SentMessage[]> {
    const { sent } = this.provider(this.triggerNamed(speakerOf(from).trigger)?.provider).simulator;
    const before = sent.length;
    const ack = await this.send(text, from);
    if (!ack.ok) throw new Error(`The gateway answered HTTP ${ack.status}: ${await ack.text()}`);
    await this.settle();
    return sent.slice(before);
  }

  /**
   * Resolves when every delivery and indexing has ended, and every run has ended or waits for an approval, with those
   * behind it told so. Throws after a minute.
   */
  async settle(): Promise<void> {
    for (const deadline = Date.now() + SETTLE_TIMEOUT_MS; Date.now() < deadline; await sleep(10)) {
      // A run that waits for an approval is still woken, to set its expiry and to tell those who wait behind it.
      // After `shutDown` nothing can take that wake-up, so it is not waited for.
      const isWaking = this.gateway ? anyLaneIsAwake(this.sql, "conversation") : false;
      const [open] = await this.sql`
        select 1 from swarmlord.runs where finished_at is null
          and (conversation_id not in (select conversation_id from swarmlord.approvals where status = 'pending')
            or ${isWaking})
        union all select 1 from swarmlord.stores where requested > finished
        union all select 1 from swarmlord.deliveries where finished_at is null limit 1`;
      if (!open) return;
    }
    throw new Error(
      "The gateway still has unfinished runs or deliveries after a minute. Check that it is running, that no agent " +
        "is paused, and that no scripted turn is still held.",
    );
  }

  /** Moves the clock of schedules, alerts and rate limits, which then stands still. Resolves once due ticks are stored. */
  async setClock(time: Date | string): Promise<void> {
    this.clock = new Date(time);
    await wakeLanes(
      this.sql,
      this
        .sql`select 'schedule' as kind, name as key from swarmlord.agents union all select 'store', id from swarmlord.stores`,
    );
    while (
      this.gateway &&
      (
        await this.sql`select from swarmlord.agents where next_tick_at <= ${this.clock}
        union all select from swarmlord.stores where refresh_at <= ${this.clock}`
      ).count > 0
    ) {
      if (!this.sharesClock && this.clock > new Date())
        throw new Error(
          "A gateway that `launch` starts has the real time. Use `client.agents.trigger` for a tick.",
        );
      await sleep(10);
    }
  }

  /** Forgets everything that has happened, and keeps what is deployed. Call it only when the gateway has settled. */
  async reset(): Promise<void> {
    const tables =
      "events dedupe_keys conversations runs steps model_waits left_lanes incidents deliveries mutes mute_changes workspace_files approvals state alerts rate_marks traces waiting_notices".split(
        " ",
      );
    await this.sql.unsafe(tables.map((table) => `delete from swarmlord.${table};`).join(""));
    await Promise.all(this.providers.map((simulation) => simulation.reset()));
    this.installApps();
  }

  /** Each stand-in allows only what `connect` would have asked its provider for. */
  private installApps(): void {
    for (const { plugin, simulator } of this.providers)
      simulator.install?.(
        [...this.configs.values()].flatMap((config) =>
          connectionsOf(plugin, config).flatMap((each) => useOf(this.plugins, plugin, config, each)),
        ),
      );
  }

  /** Stops the gateway and keeps its data, until `restart`. */
  async shutDown(): Promise<void> {
    await this.gateway?.stop();
    this.gateway = undefined;
  }

  private readonly launchHere = async (options: GatewayOptions): Promise<Gateway> => {
    const { url, services, stop } = await startNode({
      // Tests reach it over HTTP, even with the options of an application that mounts it.
      ...wiringOf({ ...options, listen: true }),
      swapOutside: this.swapOutside,
      now: () => this.clock,
    });
    return { url, token: services.settings.token, stop };
  };

  /** Stops the gateway, and starts another on the same data. */
  async restart(launch = this.options.launch ?? this.launchHere): Promise<void> {
    await this.gateway?.stop();
    this.sharesClock = launch === this.launchHere;
    const { config, launch: _, ...rest } = this.options;
    this.gateway = await launch({
      ...rest,
      env: this.env,
      config: { ...config, timing: { ...TEST_TIMING, ...config?.timing } },
    });
  }

  async stop(): Promise<void> {
    await Promise.all([this.model.close(), ...this.providers.map((simulation) => simulation.close())]);
    await this.gateway?.stop();
    await this.sql.end();
    await this.database.stop();
  }
}

export function startTestGateway(options?: TestGatewayOptions): Promise<TestGateway> {
  return TestGateway.start(options);
}
