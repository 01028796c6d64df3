import { builtInPlugins } from "../../dist/plugins/index.js";
import { listen } from "../../dist/src/server/listen.js";

const BASE = "http://simulator.invalid";
const SEND_FAULTS = ["429", "503", "500 after sending", "lost request", "lost response", "hang"];
export const DELAY_REPLY = "This is taking longer than usual";
const never = () => new Promise(() => {});

function completion(message) {
  const finish_reason = message.tool_calls ? "tool_calls" : "stop";
  return Response.json({
    choices: [{ index: 0, message: { role: "assistant", ...message }, finish_reason }],
  });
}

/** The providers, the model and the tool's target. Each node gets doors of its own, so a fault knows whom to hit. */
export class World {
  simulators = {};
  /** How often the tool, which is not safe to repeat, ran for each message. */
  toolUses = new Map();
  injected = new Map();
  isModelDown = false;
  #listeners = [];

  constructor(random, faultRate) {
    Object.assign(this, { random, faultRate });
  }

  async start() {
    for (const plugin of builtInPlugins) this.simulators[plugin.name] = await plugin.simulate(BASE);
    this.sinkUrl = await this.#serve((request, { incoming }) => this.#provide("webhook", request, incoming));
  }

  note(fault) {
    this.injected.set(fault, (this.injected.get(fault) ?? 0) + 1);
  }

  delayNotices() {
    return Object.values(this.simulators).flatMap(({ sent }) =>
      sent.filter(({ text }) => text.includes(DELAY_REPLY)),
    ).length;
  }

  /** The environment that points one node here. */
  async doorsFor(node) {
    const env = {
      SWARMLORD_MODEL: "openai-compatible/chaos",
      OPENAI_COMPATIBLE_BASE_URL: await this.#serve((request) => this.#think(request, node)),
      TOOL_API_URL: await this.#serve((request) => this.#useTool(request, node)),
    };
    for (const [name, { environment }] of Object.entries(this.simulators)) {
      const url = await this.#serve((request, { incoming }) => this.#provide(name, request, incoming, node));
      for (const [key, value] of Object.entries(environment)) env[key] = value.replace(BASE, url);
    }
    return env;
  }

  stop() {
    return Promise.all(this.#listeners.map((listener) => listener.close()));
  }

  async #serve(handler) {
    // A node that is killed leaves half a request behind.
    const listener = await listen("127.0.0.1", 0, (...given) => handler(...given).catch(never));
    this.#listeners.push(listener);
    return listener.url;
  }

  async #think(request, node) {
    const { messages } = await request.json();
    const prompt = JSON.stringify(messages.findLast(({ role }) => role === "user").content);
    const [label = "tick", kind] = [...prompt.matchAll(/(say|work|poison)-\d+-\d+/g)].at(-1) ?? [];
    if (kind === "poison") {
      this.note("poison kills");
      await node.kill();
    }
    await node.reach("during a model call");
    if (this.isModelDown) {
      this.note("requests in an outage");
      return Response.json({ error: { message: "Down for now" } }, { status: 529 });
    }
    if (this.random.chance(this.faultRate)) {
      this.note("model errors");
      return Response.json({ error: { message: "Overloaded" } }, { status: 500 });
    }
    if (kind !== "work" || messages.at(-1).role === "tool")
      return completion({ content: `answer to ${label}` });
    const call = { name: "charge", arguments: JSON.stringify({ label }) };
    return completion({ tool_calls: [{ id: label, type: "function", function: call }] });
  }

  async #useTool(request, node) {
    const label = await request.text();
    this.toolUses.set(label, (this.toolUses.get(label) ?? 0) + 1);
    await node.reach("during a tool");
    return new Response("done");
  }

  async #provide(name, request, incoming, node) {
    const simulator = this.simulators[name];
    if (!(await simulator.isSend(request.clone()))) return simulator.handle(request);
    if (await node?.reach("before a send")) return never();
    const fault = this.random.chance(this.faultRate) ? this.random.pick(SEND_FAULTS) : undefined;
    if (fault) this.note(`provider ${fault}`);
    if (fault === "429" || fault === "503")
      return Response.json({}, { status: Number(fault), headers: { "retry-after": "1" } });

    const response = fault === "lost request" ? undefined : await simulator.handle(request);
    await node?.reach("after a send");
    if (!fault) return response;
    if (fault === "500 after sending") return Response.json({}, { status: 500 });
    if (fault !== "hang") incoming.socket.destroy();
    return never();
  }
}
