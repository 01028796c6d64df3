// Two nodes that differ, as they do during a rolling deploy. The test gateway is the old one.
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { builtInPlugins } from "../../plugins/index.js";
import { createClient, createGateway, defineTool } from "../../src/index.js";
import { wakeLanes } from "../../src/platform/queue/jobs.js";
import {
  calling,
  database,
  modelOutage,
  postTo,
  start,
  texts,
  until,
  untilWaiting,
} from "../support/gateway.js";

const lookUp = defineTool({ name: "look_up", description: "New.", input: z.object({}), run: () => "found" });
const USES_IT = { name: "bot", tools: { look_up: true } };

async function newNode(gateway, options = { tools: [lookUp] }) {
  const timing = { heartbeat: "200ms", drain: "200ms", firstRetry: "20ms" };
  const node = await createGateway({ ...options, env: gateway.env, config: { timing } });
  onTestFinished(() => node.stop());
  const client = createClient(node);
  const deploy = async (config) => {
    await client.deploy({ "swarmlord.jsonc": JSON.stringify(config) });
    await until(async () => (await gateway.client.agents.list()).some(({ name }) => name === config.name));
  };
  return { node, client, deploy };
}

async function untilLeft(gateway, count) {
  const sql = database(gateway);
  await until(async () => (await sql`select from swarmlord.left_lanes`).count >= count);
}

test("runs that reach a node which cannot load their agent are answered by one that can", async () => {
  const gateway = await start();
  gateway.model.otherwise = ({ last }) => (last === "found" ? "done" : calling("look_up"));
  await (await newNode(gateway)).deploy({ ...USES_IT, outputs: [postTo(gateway)] });
  for (let number = 0; number < 10; number++) await gateway.client.runs.start("bot", "go");
  await gateway.settle();
  expect(texts(gateway.provider("webhook").simulator.sent)).toEqual(Array(10).fill("done"));
  expect(await gateway.client.incidents.list()).toEqual([]);
});

test("with no such node they wait as an incident, until one starts or a deploy mends the agent", async () => {
  const gateway = await start();
  const { client, model } = gateway;
  model.otherwise = "ok";
  const first = await newNode(gateway);
  for (const name of ["bot", "other"]) await first.deploy({ ...USES_IT, name });
  await first.node.stop();
  const [one, two, unwanted] = await Promise.all(
    ["bot", "other", "bot"].map((agent) => client.runs.start(agent, "go")),
  );
  await untilLeft(gateway, 3);
  expect((await client.runs.list()).map(({ status }) => status)).toEqual(Array(3).fill("queued"));

  const causes = async () =>
    (await client.incidents.list()).map(({ cause, count }) => `${cause} ${count}`).sort();
  await until(async () => (await causes()).length === 2);
  expect(await causes()).toEqual(["agent:bot:cannot_load 2", "agent:other:cannot_load 1"]);
  expect((await client.incidents.list())[0].error).toContain("look_up");

  await client.runs.cancel(unwanted.id);
  expect((await client.runs.wait(unwanted.id)).status).toBe("cancelled");
  await gateway.deploy({ name: "other" });
  expect(await client.runs.wait(two.id)).toMatchObject({ status: "completed", revision: 2 });
  await newNode(gateway);
  expect((await client.runs.wait(one.id)).status).toBe("completed");
  expect(await causes()).toEqual([]);
});

test("runs that waited for their model are counted where they are held up now", async () => {
  const gateway = await start();
  const outage = modelOutage(gateway);
  const first = await newNode(gateway);
  await first.deploy(USES_IT);
  for (const text of ["one", "two"]) await first.client.runs.start("bot", text, { conversation: "same" });
  await untilWaiting(gateway);
  await first.node.stop();
  outage.end();
  await untilLeft(gateway, 1);
  const incidents = await until(async () => {
    const open = await gateway.client.incidents.list();
    return open.length > 0 && open;
  });
  expect(incidents).toMatchObject([{ cause: "agent:bot:cannot_load", stuck: 2, people: 1 }]);
});

test("a run goes on elsewhere when this node cannot load its child", async () => {
  const gateway = await start();
  const able = await newNode(gateway);
  await able.deploy(USES_IT);
  await able.deploy({ name: "parent", agentTools: ["bot"] });
  gateway.model.script(calling("bot", { request: "go" }), "from the child", ({ last }) => last);
  const run = await gateway.client.runs.start("parent", "go");
  expect((await gateway.client.runs.wait(run.id)).result).toBe("from the child");
});

test("a tick is left too", async () => {
  const gateway = await start();
  gateway.model.otherwise = "ok";
  const yearly = { cron: "0 0 1 1 *", prompt: "Go." };
  // This one makes the old node look at schedules at all.
  await gateway.deploy({ name: "old", schedule: yearly });
  const first = await newNode(gateway);
  await first.deploy({ ...USES_IT, schedule: yearly });
  await first.node.stop();
  const sql = database(gateway);
  await wakeLanes(
    sql,
    sql`update swarmlord.agents set next_tick_at = now() where name = 'bot' returning 'schedule' as kind, name as key`,
  );
  await untilLeft(gateway, 1);
  await newNode(gateway);
  await until(
    async () => (await gateway.client.runs.list({ agent: "bot", status: "completed" })).length === 1,
  );
});

test("a delivery is left when this node lacks its plugin", async () => {
  const gateway = await start();
  gateway.model.otherwise = "ok";
  const plugins = [{ ...builtInPlugins.find(({ name }) => name === "webhook"), name: "pager" }];
  const { simulator, faults } = gateway.provider("webhook");
  const first = await newNode(gateway, { plugins });
  await first.deploy({ name: "bot", outputs: [{ ...postTo(gateway), provider: "pager" }] });
  faults.push({ status: 429, headers: { "retry-after": "3000" } });
  await first.client.runs.start("bot", "go");
  await until(async () => (await gateway.client.deliveries.list())[0]?.error);
  await first.node.stop();
  const sql = database(gateway);
  await wakeLanes(
    sql,
    sql`update swarmlord.deliveries set due_at = now() returning 'destination' as kind, lane as key`,
  );
  await untilLeft(gateway, 1);
  await newNode(gateway, { plugins });
  await gateway.settle();
  expect(texts(simulator.sent)).toEqual(["ok"]);
});
