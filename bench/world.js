// A Slack and a model that cost as little as possible, since they share the machine with what is measured.

import { createHmac } from "node:crypto";
import { once } from "node:events";
import { Agent, createServer, request } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { percentile } from "./figures.js";

/** Who writes every mention. */
export const SENDER = "U0PERSON";
const SECRET = "bench-signing-secret";
const COMPLETION = JSON.stringify({
  choices: [{ index: 0, message: { role: "assistant", content: "Hello." }, finish_reason: "stop" }],
  usage: { prompt_tokens: 10, completion_tokens: 2 },
});
const SLACK_OK = {
  ok: true,
  user_id: "U0BOT",
  bot_id: "B0BOT",
  ts: "1.000001",
  user: { name: "sam", profile: {} },
  channel: { name: "bench" },
  messages: [],
};
const agent = new Agent({ keepAlive: true });

export class World {
  modelMs = 0;
  /** Posts to channels that start with this are never answered. */
  deadPrefix = "";
  /** "slack" or "model" refuses its credentials. */
  refusing = "";
  /** @type {Map<string, (at: number) => void>} */
  #waiting = new Map();
  #count = 0;
  #server = createServer({ keepAliveTimeout: 60_000 }, (incoming, outgoing) =>
    this.#answer(incoming, outgoing).catch(() => {}),
  );

  /** @returns {Promise<Record<string, string>>} the environment that points a bot here */
  async start() {
    await once(this.#server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }), "listening");
    const url = `http://127.0.0.1:${this.#server.address().port}`;
    return {
      SLACK_BOT_TOKEN: "xoxb-bench-token",
      SLACK_SIGNING_SECRET: SECRET,
      SLACK_API_URL: `${url}/api/`,
      OPENAI_COMPATIBLE_BASE_URL: `${url}/model`,
    };
  }

  stop() {
    this.#server.close();
    this.#server.closeAllConnections();
  }

  /**
   * One signed mention, in a channel of its own. Resolves at the ack.
   * @type {(url: string, prefix?: string) => Promise<{ ackMs: number, replyMs: Promise<number> }>}
   */
  async mention(url, prefix = "C") {
    const number = ++this.#count;
    const channel = `${prefix}${number}`;
    const now = Math.floor(Date.now() / 1000);
    const event = {
      type: "app_mention",
      channel,
      user: SENDER,
      text: "<@U0BOT> hello",
      ts: `${now}.${String(number).padStart(6, "0")}`,
    };
    const body = JSON.stringify({
      type: "event_callback",
      team_id: "T0",
      event_id: `Ev${number}`,
      authorizations: [{ user_id: "U0BOT", is_bot: true }],
      event,
    });
    const signature = `v0=${createHmac("sha256", SECRET).update(`v0:${now}:${body}`).digest("hex")}`;
    const headers = {
      "content-type": "application/json",
      "x-slack-request-timestamp": now,
      "x-slack-signature": signature,
    };
    const began = performance.now();
    const replyMs = new Promise((resolve) => this.#waiting.set(channel, (at) => resolve(at - began)));
    const [ack] = await once(request(url, { method: "POST", agent, headers }).end(body), "response");
    if (ack.resume().statusCode !== 200) throw new Error(`A mention got HTTP ${ack.statusCode}.`);
    return { ackMs: performance.now() - began, replyMs };
  }

  /**
   * `count` mentions, `width` at a time, timed to the last reply.
   * @type {(url: string, count: number, width?: number) => Promise<{ seconds: number, perSecond: number, ackP99: number }>}
   */
  async load(url, count, width = 32) {
    const began = performance.now();
    const sent = await this.flood(url, count, width);
    await Promise.all(sent.map(({ replyMs }) => replyMs));
    const seconds = (performance.now() - began) / 1000;
    const acks = sent.map(({ ackMs }) => ackMs);
    return { seconds, perSecond: count / seconds, ackP99: percentile(acks, 0.99) };
  }

  /** @type {(url: string, count: number, width?: number, prefix?: string) => Promise<{ ackMs: number, replyMs: Promise<number> }[]>} */
  async flood(url, count, width = 32, prefix = "C") {
    const sent = [];
    let left = count;
    const sender = async () => {
      while (left-- > 0) sent.push(await this.mention(url, prefix));
    };
    await Promise.all(Array.from({ length: width }, sender));
    return sent;
  }

  async #answer(incoming, outgoing) {
    const body = await text(incoming);
    const isModel = incoming.url.startsWith("/model");
    if (isModel && this.modelMs) await sleep(this.modelMs);
    if (isModel && this.refusing === "model") return outgoing.writeHead(401).end("{}");
    if (incoming.url.endsWith("chat.postMessage")) {
      if (this.refusing === "slack")
        return outgoing.end(JSON.stringify({ ok: false, error: "token_revoked" }));
      const channel = /channel(?:=|":")(\w+)/.exec(body)[1];
      if (this.deadPrefix && channel.startsWith(this.deadPrefix)) return;
      this.#waiting.get(channel)?.(performance.now());
      this.#waiting.delete(channel);
    }
    outgoing
      .writeHead(200, { "content-type": "application/json" })
      .end(isModel ? COMPLETION : JSON.stringify(SLACK_OK));
  }
}
