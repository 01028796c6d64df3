import { setTimeout as sleep } from "node:timers/promises";

const HOOK_SECRET = "a-secret-for-the-webhook";
const PUBLIC_URL = "https://gateway.invalid";
export const TRAFFIC_ENV = { HOOK_SECRET, SWARMLORD_PUBLIC_URL: PUBLIC_URL };

const LONGEST_CONVERSATION = 6;
const ACK_TIMEOUT_MS = 3000;
const TOOL = `
import { defineTool } from "swarmlord-gateway";
import { z } from "zod";
export default defineTool({
  description: "Must never run twice.",
  input: z.object({ label: z.string() }),
  run: async ({ label }, { secret }) => (await fetch(secret("TOOL_API_URL"), { method: "POST", body: label })).text(),
});`;

function agentsFor(sinkUrl) {
  const postTo = (path) => [{ provider: "webhook", action: "post", config: { url: `${sinkUrl}/${path}` } }];
  const hook = {
    secret: "{{secrets.HOOK_SECRET}}",
    conversation: "{{event.conversation}}",
    response: { mode: "async" },
  };
  return {
    slack: { trigger: { provider: "slack" } },
    twilio: { trigger: { provider: "twilio" } },
    sendblue: { trigger: { provider: "sendblue" } },
    github: { trigger: { provider: "github" }, outputs: [{ provider: "github", action: "comment" }] },
    linear: { trigger: { provider: "linear" }, outputs: [{ provider: "linear", action: "comment" }] },
    webhook: { trigger: { provider: "webhook", ...hook }, outputs: postTo("{{event.conversation}}") },
    clock: {
      schedule: { cron: "*/2 * * * * *", prompt: "Tick." },
      outputs: [{ ...postTo("ticks")[0], template: "tick {{schedule.fired_at}}" }],
    },
  };
}

/** People who write to the agents, by way of providers that resend until they get an ack. */
export class Traffic {
  /** Each with the labels of its acknowledged messages, in order. */
  conversations = [];
  acknowledged = 0;
  #triggerIds = {};
  #deploys = 0;

  constructor(world, nodes, random) {
    Object.assign(this, { world, nodes, random });
  }

  async deploy(client) {
    const instruction = `Revision ${++this.#deploys}.`;
    for (const [name, config] of Object.entries(agentsFor(this.world.sinkUrl))) {
      const files = {
        "swarmlord.jsonc": JSON.stringify({ name, instruction, ...config }),
        "tools/charge.js": TOOL,
      };
      this.#triggerIds[name] = (await client.deploy(files)).triggerId;
    }
  }

  /** Talks in `width` conversations at a time until `isEnough` says so. */
  async flow(width, isEnough) {
    const talk = async () => {
      while (!isEnough()) {
        const length = 1 + this.random.below(LONGEST_CONVERSATION);
        const kinds = Array.from({ length }, () => (this.random.chance(0.2) ? "work" : "say"));
        await this.converse(this.random.pick(Object.keys(this.world.simulators)), kinds);
      }
    };
    await Promise.all(Array.from({ length: width }, talk));
  }

  /** Each message waits for the ack of the one before it, and not for its answer. */
  async converse(provider, kinds) {
    const conversation = { provider, labels: [] };
    const number = this.conversations.push(conversation);
    for (const [index, kind] of kinds.entries()) {
      const label = `${kind}-${number}-${index}`;
      const request = this.world.simulators[provider].message(label, { conversation: `c${number}` });
      while (!(await this.#post(provider, request))) await sleep(200);
      conversation.labels.push(label);
      this.acknowledged++;
    }
  }

  async #post(provider, given) {
    const node = this.random.pick(this.nodes);
    if (!node.url) return false;
    const simulator = this.world.simulators[provider];
    // A resend is stamped and signed anew.
    const request = provider === "linear" ? simulator.adopt(given) : given;
    const path = `/webhook/${this.#triggerIds[provider]}`;
    const headers = {
      ...request.headers,
      ...simulator.sign(request, PUBLIC_URL + path, { secret: HOOK_SECRET }),
    };
    const signal = AbortSignal.timeout(ACK_TIMEOUT_MS);
    const ack = await fetch(node.url + path, { method: "POST", headers, body: request.body, signal }).catch(
      () => {},
    );
    await ack?.arrayBuffer().catch(() => {});
    if (ack && !ack.ok && ack.status !== 503) throw new Error(`${provider} got HTTP ${ack.status}.`);
    if (ack?.ok) await node.reach("after the ack");
    return ack?.ok;
  }
}
