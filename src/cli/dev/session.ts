import type { AgentConfig, TriggerConfig } from "../../platform/config/agent-schema.js";
import { readBundle, readerOf } from "../../platform/config/bundle.js";
import type { Environment } from "../../platform/config/environment.js";
import { someoneHeardBy } from "../../platform/config/people.js";
import { exemptFromProxy } from "../../platform/config/proxy-variables.js";
import { chooseTrigger, namesOfTriggers } from "../../platform/config/triggers.js";
import { accountsUsedBy, pluginSecrets, secretName } from "../../platform/secrets/needed-secrets.js";
import { type Client, createClient } from "../../sdk/index.js";
import type { RunningNode } from "../../server/node.js";
import { signedHeaders } from "../../testing/sign-as-provider.js";
import { type Simulation, startSimulation } from "../../testing/simulation.js";
import type { EnvFlag } from "../compile-folder.js";
import { print, printWarnings } from "../output.js";
import { printWebhookUrls } from "../webhook-urls.js";

export interface SessionFlags extends EnvFlag {
  /** The one that typed lines go to. */
  trigger?: string;
}

/** The agent that `dev` runs, and the stand-ins for what it has no credentials for. */
export class DevSession {
  private readonly client: Client;
  private readonly simulations = new Map<string, Simulation>();
  /** Each start of `dev` is a conversation of its own. */
  private readonly conversation = `terminal-${Date.now()}`;
  private current?: { name: string; trigger?: TriggerConfig; sender?: string; path: string };

  constructor(
    private readonly node: RunningNode,
    /** The gateway's own environment, which gains the simulators' credentials. */
    private readonly env: Environment,
    private readonly flags: SessionFlags,
  ) {
    this.client = createClient({ url: node.url, token: node.services.settings.token });
  }

  get isSimulated(): boolean {
    return this.triggerSimulation() !== undefined;
  }

  /** Throws on a mistake in the folder, and leaves the running revision alone. */
  async deploy(folder: string): Promise<void> {
    const { services } = this.node;
    const environment = this.flags.env;
    const files = await readBundle(folder);
    const { config } = await services.catalog.check(readerOf(files), { environment });
    const trigger = chooseTrigger(config, this.flags.trigger);
    await this.simulateWhatIsMissing(config);
    // An agent that was renamed would otherwise keep its channels.
    for (const { name, current } of services.catalog.agents) {
      const wasOurs = this.current
        ? name === this.current.name
        : current?.config.trigger || current?.config.schedule;
      if (wasOurs && name !== config.name) await this.client.agents.remove(name);
    }
    const { revision, webhookUrls = [], warnings } = await this.client.deploy(files, { environment });
    const url = (trigger && webhookUrls[config.triggers.indexOf(trigger)]) ?? "";
    const sender = trigger && someoneHeardBy(trigger, config, services.catalog.plugins);
    this.current = { name: config.name, trigger, sender, path: url.slice(services.publicUrl.length) };

    const model = config.model ?? services.models.defaultModel;
    const fault = services.models.faultOf(model);
    print(
      `Agent ${config.name}, revision ${revision}, on ${fault ? `the demo model, since ${model} has no key` : model}.`,
    );
    const names = namesOfTriggers(config);
    printWebhookUrls(webhookUrls, names);
    if (names.length > 1 && !this.flags.trigger && this.isSimulated)
      print(`Typed lines go to ${names[0]}. For another trigger, start with --trigger ${names[1]}.`);
    printWarnings(warnings);
  }

  /** Through the simulated provider if there is one, or else as a run on demand. */
  async say(text: string): Promise<void> {
    if (!this.current) return;
    const { name, trigger, sender, path } = this.current;
    const { conversation } = this;
    const simulation = this.triggerSimulation();
    if (!simulation || !trigger) {
      await this.client.runs.start(name, text, { conversation });
      return;
    }
    const request = simulation.simulator.message(text, { conversation, sender, options: trigger });
    const { publicUrl, secrets } = this.node.services;
    const headers = signedHeaders({ ...simulation, trigger }, request, publicUrl + path, (name) =>
      secrets.get(name),
    );
    await (await fetch(this.node.url + path, { method: "POST", headers, body: request.body })).arrayBuffer();
  }

  async close(): Promise<void> {
    await Promise.all([...this.simulations.values()].map((simulation) => simulation.close()));
  }

  private triggerSimulation(): Simulation | undefined {
    const trigger = this.current?.trigger;
    return trigger && this.simulations.get(secretName(trigger.provider, trigger.connection));
  }

  private async simulateWhatIsMissing(config: AgentConfig): Promise<void> {
    const { catalog, secrets } = this.node.services;
    for (const { provider, connection } of [...config.triggers, ...accountsUsedBy(config)]) {
      const plugin = catalog.plugin(provider);
      const key = secretName(provider, connection);
      const hasCredentials = pluginSecrets(plugin, connection).some(({ name }) => secrets.get(name));
      if (hasCredentials || !plugin.simulate || this.simulations.has(key)) continue;
      const simulation = await startSimulation(plugin);
      this.simulations.set(key, simulation);
      for (const [name, value] of Object.entries(simulation.simulator.environment))
        this.env[secretName(name, connection)] = value;
      exemptFromProxy(this.env, simulation.simulator.environment);
      print(`Simulating ${provider}, which has no credentials in .env.`);
    }
  }
}
