import type { AgentConfig } from "../../platform/config/agent-schema.js";
import { readBundle, readerOf } from "../../platform/config/bundle.js";
import type { Environment } from "../../platform/config/environment.js";
import { exemptFromProxy } from "../../platform/config/proxy-variables.js";
import { pluginSecrets, secretName } from "../../platform/secrets/needed-secrets.js";
import { type Client, createClient } from "../../sdk/index.js";
import type { RunningNode } from "../../server/node.js";
import { signedHeaders } from "../../testing/sign-as-provider.js";
import { type Simulation, startSimulation } from "../../testing/simulation.js";
import { print, printWarnings } from "../output.js";

/** The agent that `dev` runs, and the stand-ins for what it has no credentials for. */
export class DevSession {
  private readonly client: Client;
  private readonly simulations = new Map<string, Simulation>();
  /** Each start of `dev` is a conversation of its own. */
  private readonly conversation = `terminal-${Date.now()}`;
  private current?: { config: AgentConfig; triggerId: string | null };

  constructor(
    private readonly node: RunningNode,
    /** The gateway's own environment, which gains the simulators' credentials. */
    private readonly env: Environment,
  ) {
    this.client = createClient({ url: node.url, token: node.services.settings.token });
  }

  get isSimulated(): boolean {
    return this.triggerSimulation() !== undefined;
  }

  /** Throws on a mistake in the folder, and leaves the running revision alone. */
  async deploy(folder: string): Promise<void> {
    const { services } = this.node;
    const files = await readBundle(folder);
    const { config } = await services.catalog.check(readerOf(files));
    await this.simulateWhatIsMissing(config);
    // An agent that was renamed would otherwise keep its channels.
    for (const { name, current } of services.catalog.agents) {
      const wasOurs = this.current
        ? name === this.current.config.name
        : current?.config.trigger || current?.config.schedule;
      if (wasOurs && name !== config.name) await this.client.agents.remove(name);
    }
    const { revision, triggerId, webhookUrl, warnings } = await this.client.deploy(files);
    this.current = { config, triggerId };

    const model = config.model ?? services.models.defaultModel;
    const fault = services.models.faultOf(model);
    print(
      `Agent ${config.name}, revision ${revision}, on ${fault ? `the demo model, since ${model} has no key` : model}.`,
    );
    if (webhookUrl) print(`Webhook URL: ${webhookUrl}`);
    printWarnings(warnings);
  }

  /** Through the simulated provider if there is one, or else as a run on demand. */
  async say(text: string): Promise<void> {
    if (!this.current) return;
    const { config, triggerId } = this.current;
    const { conversation } = this;
    const simulation = this.triggerSimulation();
    if (!simulation || !config.trigger) {
      await this.client.runs.start(config.name, text, { conversation });
      return;
    }
    const request = simulation.simulator.message(text, { conversation, options: config.trigger });
    const path = `/webhook/${triggerId}`;
    const { publicUrl, secrets } = this.node.services;
    const headers = signedHeaders(
      { ...simulation, trigger: config.trigger },
      request,
      publicUrl + path,
      (name) => secrets.get(name),
    );
    await (await fetch(this.node.url + path, { method: "POST", headers, body: request.body })).arrayBuffer();
  }

  async close(): Promise<void> {
    await Promise.all([...this.simulations.values()].map((simulation) => simulation.close()));
  }

  private triggerSimulation(): Simulation | undefined {
    const trigger = this.current?.config.trigger;
    return trigger && this.simulations.get(secretName(trigger.provider, trigger.connection));
  }

  private async simulateWhatIsMissing({ trigger, outputs = [], integrations }: AgentConfig): Promise<void> {
    const { catalog, secrets } = this.node.services;
    const others = [
      ...outputs,
      ...Object.keys(integrations).map((provider) => ({ provider, connection: undefined })),
    ];
    const used = [
      ...(trigger ? [trigger] : []),
      ...others.filter(({ provider, connection }) => connection || provider !== trigger?.provider),
    ];
    for (const { provider, connection } of used) {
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
