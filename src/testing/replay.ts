import { MODEL_SETTINGS } from "../agent/models/vendors/index.js";
import type { Expectation, Fixture, FixtureRequest } from "../api-types/fixture.js";
import { toRequest } from "../fixtures/index.js";
import { observed } from "../fixtures/observe.js";
import type { AgentConfig } from "../platform/config/agent-schema.js";
import { type BundleFiles, readBundle } from "../platform/config/bundle.js";
import type { Environment } from "../platform/config/environment.js";
import { placesAt } from "../platform/config/people.js";
import { exemptFromProxy, PROXY_VARIABLES } from "../platform/config/proxy-variables.js";
import { chooseTrigger, configOnTrigger, configsByWayIn } from "../platform/config/triggers.js";
import { secretsUsedBy } from "../platform/secrets/needed-secrets.js";
import { InputError, NOT_RECORDED } from "../plugin/index.js";
import { type Conversion, conversions } from "../plugin/markup.js";
import { compileWith, pluginsWith } from "../server/extensions.js";
import type { GatewayOptions } from "../server/index.js";
import { judge } from "./corrections.js";
import { FixtureTurns } from "./fixture-turns.js";
import { fenceNetwork } from "./network-fence.js";
import { type Recordings, recordedOutside } from "./recorded-outside.js";
import { TestGateway } from "./test-gateway.js";

export interface ReplayOptions extends Pick<GatewayOptions, "plugins" | "tools" | "instructions"> {
  /** An environment with model keys. The agent's real model then answers, in place of the fixtures' turns. */
  liveModel?: Environment;
}

export interface ReplayResult {
  /** What happened, in the form of a fixture's `expect`. */
  actual: Expectation;
  /** What kept the replay from being a fair one. */
  faults: string[];
  /** How `actual` differs from what was expected. */
  differences: string[];
  /** Set if the fixture expects a result of an earlier release that has been corrected since. That is no difference. */
  warnings?: string[];
}

function madeUpSecret(name: string): string {
  if (/URL$/.test(name)) return `https://replay.invalid/${name}`;
  if (/PHONE|NUMBER|ONCALL/.test(name)) return "+12025550199";
  return /CHANNEL/.test(name)
    ? "C0GENERAL"
    : `whsec_${Buffer.from(`made up for ${name}`).toString("base64")}`;
}

/** Replays fixtures through a real gateway, one after another, each on empty data. */
export class Replayer {
  private gateway!: TestGateway;
  private config!: AgentConfig;
  private fixture?: Fixture;
  private unusedResults: { tool: string; result?: unknown; isError?: boolean }[] = [];
  private faults: string[] = [];

  private readonly recordings: Recordings = {
    toolNames: () => this.unusedResults.map(({ tool }) => tool),
    person: (id) => this.fixture?.people?.find((person) => person.id === id),
    download: (url) => this.fixture?.downloads?.[url] ?? NOT_RECORDED,
    transcript: (url) => this.fixture?.transcripts?.find((recorded) => recorded.url === url)?.text,
    refuse: (what) =>
      void this.faults.push(`The replay tried to reach ${what}. Record the call's result in the fixture.`),
    takeResult: (name) => {
      const index = this.unusedResults.findIndex(({ tool }) => tool === name);
      const [call] = index === -1 ? [] : this.unusedResults.splice(index, 1);
      return call?.result === undefined ? undefined : { result: call.result, isError: call.isError ?? false };
    },
  };

  private constructor(private readonly options: ReplayOptions) {}

  static async start(options: ReplayOptions = {}): Promise<Replayer> {
    const replayer = new Replayer(options);
    const { liveModel, ...rest } = options;
    const modelSettings = ["SWARMLORD_MODEL", ...MODEL_SETTINGS, ...PROXY_VARIABLES];
    const env = liveModel && Object.fromEntries(modelSettings.map((name) => [name, liveModel[name]]));
    // A send or a model that keeps failing should fail the fixture, and not hold it for hours.
    replayer.gateway = await TestGateway.start(
      { ...rest, env, config: { timing: { retryFor: "2s" }, limits: { modelWaitTime: "0s" } } },
      (live) => recordedOutside(replayer.recordings, live),
    );
    const { gateway } = replayer;
    if (liveModel)
      for (const { simulator } of gateway.providers) exemptFromProxy(gateway.env, simulator.environment);
    return replayer;
  }

  /** Deploys the agent that the next fixtures are for: a folder, or its files. Its secrets are made up. */
  async use(
    agent: string | BundleFiles,
    { environment }: { environment?: string } = {},
  ): Promise<AgentConfig> {
    const { gateway, options } = this;
    const files = typeof agent === "string" ? await readBundle(agent) : agent;
    const { config } = await compileWith(options, files, environment);
    for (const { name, optional } of secretsUsedBy(config, pluginsWith(options))) {
      const simulated = Object.entries(gateway.env).find(
        ([other]) => name.endsWith(`_${other}`) && other.includes("_"),
      )?.[1];
      gateway.env[name] ??= simulated ?? (optional ? undefined : madeUpSecret(name));
    }
    for (const { name } of await gateway.client.agents.list()) await gateway.client.agents.remove(name);
    // So that its schedule fires only when a fixture says so.
    await gateway.setClock(new Date());
    await gateway.deployFiles(files, { environment });
    this.config = config;
    return config;
  }

  /** A request that names no trigger goes to the one with the name or the provider in `trigger`, or else to the first. */
  async replay(given: Fixture, { trigger }: { trigger?: string } = {}): Promise<ReplayResult> {
    const requests = given.requests.map((request) => ({ ...request, trigger: request.trigger ?? trigger }));
    const fixture = { ...given, requests };
    const passes = (result: ReplayResult): boolean => result.faults.length + result.differences.length === 0;
    const turns = new FixtureTurns(fixture.model, false);
    const result = await this.replayWith(fixture, turns);
    if (passes(result) || !turns.hasAnsweredBlank) return result;
    // A fixture does not say which request a turn is for. In those of release 0.1.0, a blank turn ends its run.
    const other = await this.replayWith(fixture, new FixtureTurns(fixture.model, true));
    return passes(other) ? other : result;
  }

  private async replayWith(fixture: Fixture, turns: FixtureTurns): Promise<ReplayResult> {
    const { gateway } = this;
    await gateway.reset();
    this.prepare(fixture, turns);
    const known = (): string[] => [
      gateway.url,
      ...Object.values(gateway.env).filter((value) => value !== undefined),
    ];
    const liftFence = this.options.liveModel ? undefined : fenceNetwork(known, this.recordings.refuse);
    const converted: Conversion[] = [];
    const note = (conversion: unknown): void => void converted.push(conversion as Conversion);
    conversions.subscribe(note);
    try {
      await this.play(fixture.requests, turns);
    } finally {
      conversions.unsubscribe(note);
      liftFence?.();
    }
    if (turns.hasRunOut)
      this.faults.push(
        `The replay ran out of scripted turns: the model was called more than ${fixture.model?.length} times.`,
      );
    const { actual, error } = await this.observe();
    const { differences: found, warnings } = judge(fixture.expect, actual, converted);
    return {
      actual,
      faults: [...new Set(this.faults)],
      differences: found.length > 0 && error ? [...found, `The run's error: ${error}`] : found,
      ...(warnings.length > 0 && { warnings }),
    };
  }

  isProvider(name: string): boolean {
    return this.gateway.providers.some(({ plugin }) => plugin.name === name);
  }

  stop(): Promise<void> {
    return this.gateway.stop();
  }

  private prepare(fixture: Fixture, turns: FixtureTurns): void {
    this.fixture = fixture;
    this.faults = [];
    this.unusedResults =
      fixture.model?.flatMap((turn) => (typeof turn === "object" && turn.calls) || []) ?? [];
    this.gateway.model.otherwise = (call) => turns.next(call);
    for (const config of [this.config, ...configsByWayIn(this.config)]) this.expect(config);
  }

  /** Has each stand-in make the places exist that the agent names on one of its ways in. */
  private expect({ trigger, outputs, allowTo }: AgentConfig): void {
    const plugins = pluginsWith(this.options);
    for (const { plugin, simulator } of this.gateway.providers)
      simulator.expectAgent?.({
        trigger: trigger?.provider === plugin.name ? trigger : undefined,
        outputs,
        allowTo: placesAt(plugin.name, allowTo, plugins),
      });
  }

  private async play(requests: FixtureRequest[], turns: FixtureTurns): Promise<void> {
    const { client } = this.gateway;
    const { name } = this.config;
    for (const [index, request] of requests.entries()) {
      // Paused, the agent collects a burst as it would while busy.
      const isHeld = requests[index + 1]?.withPrevious;
      if (isHeld) await client.agents.pause(name);
      turns.startRequest();
      await this.send(request);
      if (isHeld) continue;
      if (request.withPrevious) await client.agents.resume(name);
      await this.gateway.settle();
    }
  }

  private async send(request: FixtureRequest): Promise<void> {
    const { gateway, config } = this;
    if (request.tick) return void (await gateway.client.agents.trigger(config.name));
    const { run, sender } = request;
    if (run !== undefined)
      return void (await gateway.client.runs.start(config.name, run, { conversation: "replay", sender }));
    const trigger = chooseTrigger(config, request.trigger);
    if (!trigger)
      throw new InputError(
        `The fixture has a request, but ${config.name} has no trigger. Write "run" or "tick" in its place.`,
      );
    const unsigned = toRequest(request);
    // A stand-in takes a place that the fixture made up for one of those that it was told of last.
    this.expect(configOnTrigger(config, trigger));
    const url = gateway.webhookUrlOf(request.trigger) + (request.query ? `?${request.query}` : "");
    const ack = await gateway.post(
      gateway.provider(trigger.provider).simulator.adopt?.(unsigned) ?? unsigned,
      url,
      request.method,
    );
    const answer = await ack.text();
    if ([401, 404, 405, 413, 503].includes(ack.status))
      this.faults.push(`The gateway refused the request with HTTP ${ack.status}: ${answer}`);
  }

  private async observe(): Promise<{ actual: Expectation; error?: string | null }> {
    const { client } = this.gateway;
    const all = { limit: 1000 };
    const [events, listed, deliveries] = await Promise.all([
      client.events.list(all),
      client.runs.list(all),
      client.deliveries.list(all),
    ]);
    const runs = await Promise.all(listed.reverse().map(({ id }) => client.runs.get(id)));
    const event = events[0] ?? { status: "rejected", reason: "It left no receipt.", runId: null };
    const own = runs.find(({ id }) => id === event.runId);
    const last = runs.find(({ id }) => id === own?.mergedInto) ?? own;

    return { actual: observed(event, runs, last, deliveries.reverse()), error: last?.error };
  }
}
