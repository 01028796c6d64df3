import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { pretty } from "../../src/dashboard/format.js";
import { readFixture, writeFixture } from "../../src/fixtures/files.js";
import { defineTool } from "../../src/index.js";
import { digest } from "../../src/platform/db/ids.js";
import { stringifyJson } from "../../src/plugin/index.js";
import { Replayer } from "../../src/testing/replay.js";
import {
  botOn,
  calling,
  database,
  lastEvent,
  postTo,
  start,
  toolUser,
  until,
} from "../../tests/support/gateway.js";
import { cliFor } from "../../tests/support/processes.js";

const ID = "820982911946154508";
const NEXT_ID = "820982911946154509";
const ROUNDED = "820982911946154500";
const BODY = `{"id":${ID},"rate":0.12345678901234567890123,"mass":1e400,"n":[-9007199254740993,2.5]}`;
const json = (body) => ({ headers: { "content-type": "application/json" }, body });
const statuses = async (gateway) =>
  (await gateway.client.events.list()).map(({ status }) => status).reverse();

test("every digit reaches the prompt and the outputs, after a restart and in a rerun", async () => {
  const gateway = await start();
  const outputs = [
    postTo(gateway, "/orders/{{body.id}}", { template: "order {{body.id}}" }),
    postTo(gateway, "/", { template: '{"id": {{body.id}}, "all": {{body | json}}, "text": "{{body.id}}"}' }),
    postTo(gateway, "/", { template: { shop: "SHOP", id: "{{body.id}}" } }),
  ];
  const config = { name: "bot", trigger: { provider: "webhook", response: { mode: "async" } }, outputs };
  await gateway.deployFiles({
    "swarmlord.jsonc": Buffer.from(JSON.stringify(config).replace('"SHOP"', NEXT_ID)),
  });
  gateway.model.script({ status: 400, error: "no" }, "ok");
  await gateway.client.agents.pause("bot");
  await gateway.post(json(BODY));
  await gateway.restart();
  await gateway.client.agents.resume("bot");
  await gateway.settle();
  const { id } = await lastEvent(gateway);
  await gateway.client.events.rerun(id);
  await gateway.settle();

  expect(gateway.model.calls.map(({ prompt }) => prompt.split("\n").at(-1))).toEqual([BODY, BODY]);
  expect(
    gateway
      .provider()
      .simulator.requests.map(({ path, body }) => `${path} ${body}`)
      .sort(),
  ).toEqual([
    `/ {"id":${ID},"all":${BODY},"text":"${ID}"}`,
    `/ {"shop":${NEXT_ID},"id":"${ID}"}`,
    `/orders/${ID} {"text":"order ${ID}"}`,
  ]);
  expect(pretty((await gateway.client.events.get(id)).body).replace(/\s/g, "")).toBe(BODY);
});

test("ids that differ in the last digit are two events, two conversations and two answers of `when`", async () => {
  const trigger = {
    idempotencyKey: "{{body.id}}",
    conversation: "{{body.id}}",
    when: "body.id != 820982911946154510",
  };
  const { gateway, take } = await botOn("webhook", { trigger });
  for (const id of [ID, NEXT_ID, ROUNDED, ID, "820982911946154510"]) await take(json(`{"id":${id}}`));
  expect(await statuses(gateway)).toEqual(["accepted", "accepted", "accepted", "duplicate", "ignored"]);
  expect(new Set((await gateway.client.runs.list()).map(({ conversationId }) => conversationId)).size).toBe(
    3,
  );
});

test("a key that release 0.1.0 rounded still knows its own event, and swallows no other", async () => {
  const { gateway, take, deployment } = await botOn("webhook", {
    trigger: { idempotencyKey: "order {{body.id}}" },
  });
  await take(json(`{"id":${ID}}`));
  await database(
    gateway,
  )`update swarmlord.dedupe_keys set key = ${digest(deployment.triggerId, `order ${ROUNDED}`)}`;
  for (const id of [ROUNDED, NEXT_ID, ID, ID, ROUNDED]) await take(json(`{"id":${id},"attempt":2}`));
  expect(await statuses(gateway)).toEqual([
    "accepted",
    "accepted",
    "accepted",
    "duplicate",
    "duplicate",
    "duplicate",
  ]);
});

test("too many of them are refused by name", async () => {
  const { take } = await botOn("webhook");
  const response = await take(json(`[${Array(100_001).fill("1e400")}]`));
  expect([response.status, await response.text()]).toEqual([
    413,
    expect.stringContaining("100000 long numbers"),
  ]);
});

test("a saved fixture keeps them, and one that expects them rounded passes with a warning", async () => {
  const { gateway, take } = await botOn("webhook");
  await take(json(BODY));
  const path = join(mkdtempSync(join(tmpdir(), "fixture-")), "saved.json");
  writeFixture(path, (await gateway.client.events.fixture((await lastEvent(gateway)).id)).fixture);
  const replayer = await Replayer.start();
  onTestFinished(() => replayer.stop());
  await replayer.use(await gateway.client.agents.files("bot", 1));
  const expecting = (prompt) => replayer.replay({ ...readFixture(path), expect: { prompt } });
  expect(await expecting(BODY)).toMatchObject({
    differences: [],
    actual: { prompt: expect.stringContaining(BODY) },
  });
  expect(await expecting(`{"id":${ROUNDED},`)).toMatchObject({
    differences: [],
    warnings: [expect.stringContaining("test --update")],
  });
});

test("a tool gets a long id as text or not at all, and an approver sees it whole", async () => {
  const tool = (name, id) =>
    defineTool({
      name,
      description: name,
      input: z.object({ id, rate: z.number().optional() }),
      run: (input) => input,
    });
  const tools = [tool("by_text", z.string()), tool("by_number", z.number()), tool("refund", z.string())];
  const config = { tools: { by_text: true, by_number: true, refund: true }, permission: { refund: "ask" } };
  const { gateway, model, use } = await toolUser(config, {}, { tools });
  expect(await use("by_text", `{"id":${ID},"rate":0.50000000000000000001}`)).toBe(
    `{"id":"${ID}","rate":0.5}`,
  );
  expect(await use("by_number", `{"id":${ID}}`)).toContain(`${ID} has too many digits`);

  model.script(calling("refund", `{"id":${ID}}`));
  await gateway.client.runs.start("bot", "go");
  const approval = await until(async () => (await gateway.client.approvals.list())[0]);
  expect(stringifyJson(approval.input)).toBe(`{"id":${ID}}`);
});

test("filters sort, group and add them exactly", async () => {
  const cases = {
    "body.ids | sort | join: ' '": `3 ${ROUNDED} ${ID} ${NEXT_ID} ${NEXT_ID}`,
    "body.ids | uniq | size": "4",
    "body.items | sort: 'a.id' | map: 'n' | join: ''": "213",
    "body.items | sort: 'n' | map: 'n' | join: ''": "123",
    "body.items | group_by: 'a.id' | size": "2",
    "body.id | plus: 1": NEXT_ID,
    [`body.id | minus: ${ROUNDED}`]: "8",
    "body.id | times: -10": `-${ID}0`,
    "body.id | modulo: 10": "8",
    "body.id | modulo: 0": "NaN",
    "body.id | plus: 0.5": ROUNDED,
    "1 | plus: '2'": "3",
  };
  const promptTemplate = Object.keys(cases)
    .map((source) => `{{ ${source} }}`)
    .join("\n");
  const { take, model } = await botOn("webhook", { promptTemplate });
  const items = [NEXT_ID, ID, NEXT_ID].map((id, at) => `{"n":${at + 1},"a":{"id":${id}}}`);
  await take(json(`{"id":${ID},"ids":[${NEXT_ID},${ID},${ROUNDED},${NEXT_ID},3],"items":[${items}]}`));
  expect(model.calls[0].prompt.split("\n")).toEqual(Object.values(cases));
});

test("the CLI prints them whole with --json", async () => {
  const refund = defineTool({
    name: "refund",
    description: "refund",
    input: z.object({ id: z.string() }),
    run: () => "ok",
  });
  const config = { tools: { refund: true }, permission: { refund: "ask" } };
  const { gateway, model } = await toolUser(config, {}, { tools: [refund] });
  model.script(calling("refund", `{"id":${ID}}`));
  await gateway.client.runs.start("bot", "go");
  await until(async () => (await gateway.client.approvals.list())[0]);
  expect((await cliFor(gateway)(["approvals", "--json"])).stdout).toContain(`"id": ${ID}\n`);
});
