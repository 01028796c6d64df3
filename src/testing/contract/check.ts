// What the checks of the contract have in common: how one ends, and what it is given.

import type { DeliveryView, EventView } from "../../api-types/index.js";
import type { Plugin, SentMessage, UnsignedRequest } from "../../plugin/index.js";
import type { Simulation } from "../simulation.js";
import type { TestGateway } from "../test-gateway.js";
import type { ContractOptions } from "./options.js";

/** What the model says, unless a check has scripted something else. */
export const ANSWER = "ok";

/** Thrown by a check that cannot be made on this plugin. */
export class Skipped extends Error {}

export function skipIf(isOutOfReach: unknown, reason: string): void {
  if (isOutOfReach) throw new Skipped(reason);
}

export function demand(holds: unknown, problem: string, fix: string): asserts holds {
  if (!holds) throw new Error(`${problem} ${fix}`);
}

export function show(sent: SentMessage[]): string {
  return JSON.stringify(sent.map(({ text }) => text.slice(0, 80)));
}

type Config = Record<string, unknown>;

/** A plugin on a test gateway, with one agent. */
export class Trial {
  readonly provider: Simulation;
  /** The agent's `trigger`, as it is written. */
  readonly trigger: Config;
  private readonly agent: Config;

  constructor(
    readonly gateway: TestGateway,
    readonly plugin: Plugin,
    readonly options: ContractOptions,
  ) {
    this.provider = gateway.provider(plugin.name);
    this.agent = { ...(typeof options.agent === "function" ? options.agent(gateway) : options.agent) };
    this.trigger = { provider: plugin.name, ...(this.agent.trigger as Config | undefined) };
    gateway.model.otherwise = ANSWER;
  }

  /** Deploys the agent with these changes. Gives the warnings. */
  async deploy({ trigger, ...more }: Config & { trigger?: Config } = {}): Promise<string[]> {
    const config = { name: "bot", ...this.agent, ...more, trigger: { ...this.trigger, ...trigger } };
    const { warnings } = await this.gateway.deploy(config).catch((error: Error) => {
      throw new Error(`The agent was refused: ${error.message} Give what it lacks in the option \`agent\`.`);
    });
    return warnings;
  }

  message(text: string, conversation?: string): UnsignedRequest {
    return this.provider.simulator.message(text, { conversation, options: this.trigger });
  }

  /** Posts these at once, and gives what the provider has received when all work is done. */
  async post(...requests: UnsignedRequest[]): Promise<SentMessage[]> {
    const before = this.provider.simulator.sent.length;
    for (const ack of await Promise.all(requests.map((request) => this.gateway.post(request)))) {
      demand(
        ack.ok,
        `The simulator's message got HTTP ${ack.status}: ${await ack.text()}`,
        ack.status === 401
          ? "`trigger.verify` must accept what `simulator.sign` gives."
          : "`trigger.parse` must read what `simulator.message` gives, and `simulator.environment` have each secret.",
      );
    }
    await this.gateway.settle().catch(async (error: unknown) => {
      const open = (await this.deliveries()).find(({ finishedAt }) => !finishedAt);
      demand(
        !open,
        `A delivery was still being tried after a minute: ${open?.log.at(-1)?.note}`,
        "Mend that fault in `transport.send` or `find`. One that will not pass must be thrown as `refused`.",
      );
      throw error;
    });
    return this.provider.simulator.sent.slice(before);
  }

  /** Like `post`, for a message that must start a run. */
  async say(text: string, conversation?: string): Promise<SentMessage[]> {
    const sent = await this.post(this.message(text, conversation));
    const event = await this.lastEvent();
    demand(
      event?.status === "accepted",
      `A new message started no run: ${event?.reason}`,
      event?.status === "duplicate"
        ? "`simulator.message` must give each message a new id, and `dedupeKeys` must hold that id."
        : "`simulator.message` must give one that the agent answers.",
    );
    return sent;
  }

  async lastEvent(): Promise<EventView | undefined> {
    return (await this.gateway.client.events.list({ limit: 1 }))[0];
  }

  /** Those of the latest run. */
  async deliveries(): Promise<DeliveryView[]> {
    const { runs } = this.gateway.client;
    const [run] = await runs.list({ limit: 1 });
    return run ? (await runs.get(run.id)).deliveries : [];
  }
}

export type Check = (trial: Trial) => Promise<void>;
