// One served node at its default timing, beside a bad neighbour and behind a bad network.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import postgres from "postgres";
import { startTestGateway } from "../dist/src/testing/index.js";
import { report, timed } from "./figures.js";
import { serve } from "./outages.js";

const HANGING_TOOL = `
  import { defineTool } from "swarmlord-gateway";
  import { z } from "zod";
  export default defineTool({ description: "Waits.", input: z.object({}), run: () => new Promise(() => {}) });`;

/** A relay to Postgres that delays each way by half of `roundTripMs`, and whose open connections can go silent. */
async function relayTo(url, roundTripMs) {
  const sockets = [];
  let era = 0;
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
    const upstream = connect({ port: Number(new URL(url).port), host: "127.0.0.1", noDelay: true });
    const born = era;
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      const pass = (act) => born === era && (roundTripMs ? setTimeout(act, roundTripMs / 2) : act());
      sockets.push(from.on("error", () => {}));
      from.on("data", (chunk) => pass(() => to.write(chunk))).on("end", () => pass(() => to.end()));
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: Object.assign(new URL(url), { port: server.address().port }).href,
    silence: () => era++,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** A node with the Slack agent "bot", and beside it "other" with this config and these files. */
async function withNode(home, { roundTripMs = 0, config = {}, files }, measure) {
  const held = {};
  const gateway = await startTestGateway({
    async launch({ env }) {
      held.relay = await relayTo(env.DATABASE_URL, roundTripMs);
      held.node = await serve({ ...env, DATABASE_URL: held.relay.url }, home);
      return held.node;
    },
  });
  const sql = postgres(gateway.env.DATABASE_URL, { max: 1 });
  try {
    await gateway.deploy({ name: "other", ...config }, files);
    await gateway.deploy({ name: "bot", trigger: { provider: "slack" } });
    gateway.model.otherwise = ({ prompt }) =>
      prompt === "hang" ? { calls: [{ tool: "hang", input: {} }] } : "ok";
    await gateway.say("warm up");
    await measure({ gateway, sql, ...held });
  } finally {
    await held.node.stop();
    held.relay.close();
    await sql.end();
    await gateway.stop();
  }
}

/** The slowest ack and the slowest reply of five mentions. */
async function slowestOfFive(gateway) {
  const { sent } = gateway.provider().simulator;
  const slowest = { "ack ms": 0, "reply ms": 0 };
  for (let n = 0; n < 5; n++) {
    const [began, before] = [performance.now(), sent.length];
    await gateway.send("hello");
    slowest["ack ms"] = Math.max(slowest["ack ms"], performance.now() - began);
    while (sent.length === before) await sleep(2);
    slowest["reply ms"] = Math.max(slowest["reply ms"], performance.now() - began);
  }
  return [slowest];
}

/** Sends all of a body but its last byte, and waits until the gateway has given up on it. */
async function neverFinish(url, body) {
  const { port, pathname } = new URL(url);
  const socket = connect(Number(port), "127.0.0.1").on("error", () => {});
  let answer = "";
  socket.write(`POST ${pathname} HTTP/1.1\r\nhost: x\r\ncontent-length: ${body.length + 1}\r\n\r\n`);
  socket.on("data", (chunk) => (answer += chunk)).write(body);
  await new Promise((resolve) => socket.on("close", resolve));
  // A connection that is reset may lose its answer.
  if (answer && !answer.startsWith("HTTP/1.1 503"))
    throw new Error(`It was refused for another reason: ${answer}`);
}

/** @type {Record<string, (bench: import("./measurements.js").Bench) => Promise<void>>} */
export const nodeMeasurements = {
  async neighbours({ home }) {
    await withNode(home, { files: { "tools/hang.ts": HANGING_TOOL } }, async ({ gateway }) => {
      for (let n = 0; n < 300; n++) await gateway.client.runs.start("other", "hang");
      while (gateway.model.calls.length <= 200) await sleep(100);
      await sleep(1000);
      report("200 hanging calls", await slowestOfFive(gateway));
    });
    const rateLimit = { scope: "agent", limits: [{ type: "count", window: "hour", limit: 5 }] };
    await withNode(home, { roundTripMs: 6, config: { rateLimit } }, async ({ gateway }) => {
      const ask = () => gateway.client.runs.start("other", "hi").catch(() => {});
      const flood = timed(() => Promise.all(Array.from({ length: 300 }, ask)));
      const [slowest] = await slowestOfFive(gateway);
      report("300 over a limit", [{ ...slowest, "the flood's own ms": await flood }]);
    });
    await withNode(home, {}, async ({ gateway, sql }) => {
      // A debounced mention starts through the job queue, as a tick or a retry does.
      await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, debounce: "100ms" });
      await gateway.client.agents.pause("other");
      for (let n = 0; n < 100; n++)
        await Promise.all(Array.from({ length: 50 }, () => gateway.client.runs.start("other", "hi")));
      while ((await sql`select from swarmlord_jobs.jobs where run_at < now()`).count > 0) await sleep(100);
      await gateway.client.agents.resume("other");
      report("5,000 resumed", await slowestOfFive(gateway));
    });
  },

  async failover({ home }) {
    const config = { schedule: { cron: "* * * * * *", prompt: "Tick.", overlap: "allow" } };
    await withNode(home, { config }, async ({ gateway, sql, relay, node }) => {
      const figures = [];
      for (let round = 0; round < 3; round++, await sleep(3300)) {
        relay.silence();
        const since = new Date();
        const done = () =>
          sql`select from swarmlord.runs where created_at > ${since} and status = 'completed'`;
        const ms = await timed(async () => {
          while ((await done()).count === 0 || !(await fetch(`${gateway.url}/health`)).ok) await sleep(100);
        });
        figures.push(ms / 1000);
      }
      report("silent failover", [{ "slowest of three, s": Math.max(...figures) }]);
      relay.silence();
      report("SIGTERM in one", [{ s: (await timed(() => node.stop("SIGTERM"))) / 1000 }]);
    });
  },

  async unfinished({ using }) {
    await using("gateway", { HOOK: "a-webhook-secret" }, async ({ client, megabytes }) => {
      const trigger = { provider: "webhook", secret: "{{secrets.HOOK}}" };
      const config = { name: "hook", model: "openai-compatible/mock", instruction: "Be brief.", trigger };
      const { webhookUrl } = await client.deploy({ "swarmlord.jsonc": JSON.stringify(config) });
      const before = megabytes();
      const body = Buffer.alloc(4_900_000, " ");
      const ms = await timed(() =>
        Promise.all(Array.from({ length: 150 }, () => neverFinish(webhookUrl, body))),
      );
      report("150 bodies of 4.9 MB", [
        { "MB before": before, "peak MB": megabytes(), "all closed, s": ms / 1000 },
      ]);
    });
  },

  async connections({ world, using, newDatabase }) {
    const DATABASE_URL = await newDatabase();
    const sql = postgres(DATABASE_URL, { max: 1 });
    const open = async () =>
      (
        await sql`select from pg_stat_activity where datname = current_database() and backend_type = 'client backend'`
      ).count - 1;
    await using("gateway", { DATABASE_URL }, async ({ url, client }) => {
      await sleep(3000);
      const figures = { idle: await open(), most: 0 };
      let isLoaded = true;
      const load = world.flood(url, 3000).finally(() => (isLoaded = false));
      while (isLoaded) {
        await Promise.all(
          Array.from({ length: 10 }, () => [client.events.list(), client.incidents.list()]).flat(),
        );
        figures.most = Math.max(figures.most, await open());
      }
      await load;
      report("a node's connections", [figures]);
    });
    await sql.end();
  },
};
