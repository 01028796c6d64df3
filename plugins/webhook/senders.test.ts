import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { jsonRequest } from "../../src/plugin/index.js";
import { Replayer } from "../../src/testing/replay.js";
import { botOn, dump, lastEvent, postJson } from "../../tests/support/gateway.js";
import { keysOfTemplate } from "./repeats.js";

const secret = "{{secrets.HOOK}}";
const env = { HOOK: "kq7Zp2mXv9Lw4Rt8Yb3N" };

test("a sender that checks the URL gets 200 and its challenge, and no run", async () => {
  const { gateway, take, model } = await botOn(
    "webhook",
    { trigger: { secret, challenge: "challenge" } },
    { env },
  );
  for (const method of ["HEAD", "GET", "OPTIONS"])
    expect((await fetch(gateway.webhookUrl, { method })).status).toBe(200);
  expect((await fetch(gateway.webhookUrl, { method: "PUT" })).status).toBe(405);
  const echo = await fetch(`${gateway.url}/webhooks/bot?challenge=<b>`);
  expect([await echo.text(), echo.headers.get("content-type")]).toEqual(["<b>", "text/plain"]);
  expect(await lastEvent(gateway)).toBeUndefined();

  for (const body of ['{"challenge":"3eZb"}', '{"challenge":9007199254740993}'])
    expect(await (await take({ headers: {}, body })).text()).toBe(body);
  expect(await lastEvent(gateway)).toMatchObject({ status: "ignored", name: "challenge" });
  expect((await postJson(gateway.webhookUrl, { challenge: "unsigned" })).status).toBe(401);
  expect(model.calls).toEqual([]);
  await take(jsonRequest({ challenge: { title: "Run 5 km" } }));
  expect(model.calls).toHaveLength(1);
});

test.each([
  [{ signatureHeader: "X-Gitlab-Token" }, "x-gitlab-token"],
  [{ signature: "token", signatureHeader: "X-Word" }, "x-word"],
])("%j takes a token, and shows it to nobody", async (options, header) => {
  // Too short to be scrubbed, so that only leaving the header out can hide it.
  const trigger = { secret, ...options };
  const { gateway, model } = await botOn(
    "webhook",
    { trigger, promptTemplate: "{{headers}}" },
    { env: { HOOK: "z!q" } },
  );
  const status = async (token, body = "{}") =>
    (await postJson(gateway.webhookUrl, body, { [header]: token })).status;
  expect([
    await status("z!q"),
    await status("z!q", "{"),
    await status("z!"),
    await status("Bearer "),
  ]).toEqual([202, 400, 401, 401]);
  expect((await gateway.send("signed by the simulator")).status).toBe(202);
  await gateway.settle();
  expect(model.calls[0].prompt).not.toContain(header);
  expect(await dump(gateway)).not.toContain("z!q");
});

test.each(["x-webhook-id", "x-gitlab-event-uuid"])(
  "%s marks a repeat only together with the body",
  async (header) => {
    const { take, model } = await botOn("webhook");
    for (const n of [1, 1, 2]) await take(jsonRequest({ n }, { [header]: "the-same" }));
    expect(model.calls).toHaveLength(2);
  },
);

test("Sentry's Request-ID marks a repeat, and Sentry is not kept waiting", async () => {
  const { take, model } = await botOn(
    "webhook",
    { trigger: { secret, signatureHeader: "Sentry-Hook-Signature" } },
    { env },
  );
  for (const id of ["a", "a", "b"])
    expect((await take(jsonRequest({}, { "request-id": id }))).status).toBe(202);
  expect(model.calls).toHaveLength(2);
});

test("the default prompt says what the body does not show", async () => {
  const { gateway, take, model } = await botOn("webhook", { trigger: { methods: ["POST", "GET"] } });
  expect((await take(jsonRequest({}, { "x-wc-webhook-topic": "order.deleted" }))).status).toBe(200);
  expect((await take(jsonRequest({}, { "x-gitlab-event": "Push Hook" }))).status).toBe(202);
  await fetch(`${gateway.webhookUrl}?door=open&api_key=abc`);
  await take(jsonRequest({ type: "paid" }));
  expect(model.calls.map(({ prompt }) => prompt.split("\n")[0])).toEqual([
    "A webhook arrived (order.deleted) with this body:",
    "A webhook arrived from GitLab (Push Hook) with this body:",
    "A webhook arrived (GET, door=open) with this body:",
    "A webhook arrived with this body:",
  ]);
});

test("a saved fixture keeps what names its event, and one of release 0.1.0 passes with a warning", async () => {
  const { gateway, take } = await botOn("webhook");
  await take(jsonRequest({ action: "created" }, { "sentry-hook-resource": "issue" }));
  const { fixture } = await gateway.client.events.fixture((await lastEvent(gateway)).id);
  const replayer = await Replayer.start();
  onTestFinished(() => replayer.stop());
  await replayer.use(await gateway.client.agents.files("bot", 1));
  const expecting = (body) =>
    replayer.replay({ ...fixture, expect: { prompt: `A webhook arrived with this body:\n\n${body}` } });
  expect(await expecting('{"action":"created"}')).toMatchObject({
    actual: { prompt: expect.stringContaining("from Sentry (issue.created)") },
    differences: [],
    warnings: [expect.stringContaining("test --update")],
  });
  expect((await expecting('{"action":"resolved"}')).differences).not.toEqual([]);
});

test("an id that is not sure to name a delivery never joins two events", async () => {
  const { gateway, take, model } = await botOn("webhook", {
    trigger: { methods: ["POST", "GET", "DELETE"] },
  });
  const headers = { "x-webhook-id": "the-subscription" };
  for (const topic of ["created", "deleted", "deleted"])
    await take(jsonRequest({ id: 1 }, { ...headers, "x-event-type": topic }));
  expect(model.calls).toHaveLength(2);
  for (const [method, door] of [
    ["GET", 1],
    ["GET", 2],
    ["DELETE", 2],
    ["GET", 2],
  ])
    await fetch(`${gateway.webhookUrl}?door=${door}`, { method, headers });
  expect(model.calls).toHaveLength(5);
  for (const id of [2, 3]) await take(jsonRequest({ id }, { ...headers, "x-webhook-subscription": "7" }));
  expect(model.calls).toHaveLength(7);
});

test.each([
  ["{{body.shop}}-{{ body.id }}", 4],
  ["order {{- body.id}}", 4],
  ["only once", 1],
])("the key %j joins no events for lacking its values", async (idempotencyKey, runs) => {
  const { take, model } = await botOn("webhook", { trigger: { idempotencyKey } });
  for (const body of [{ a: 1 }, { a: 2 }, { id: 1 }, { id: 1 }, { id: 2 }]) await take(jsonRequest(body));
  expect(model.calls).toHaveLength(runs);
});

test("an agent that listens for `request` hears what release 0.1.0 called so", async () => {
  const { take, model } = await botOn("webhook", { trigger: { events: ["request"] } });
  await take(jsonRequest({}, { "x-gitlab-event": "Push Hook" }));
  await take(jsonRequest({ type: "paid" }));
  expect(model.calls.map(({ prompt }) => prompt)).toEqual([expect.stringContaining("(Push Hook)")]);
});

test("a challenge in the query is echoed under a method that starts runs, too", async () => {
  const trigger = { methods: ["GET", "POST"], challenge: "challenge" };
  const { gateway, model } = await botOn("webhook", { trigger });
  const url = `${gateway.webhookUrl}?challenge=abc`;
  for (const method of trigger.methods) expect(await (await fetch(url, { method })).text()).toBe("abc");
  expect(model.calls).toEqual([]);
  await postJson(url, { order: 1 });
  expect(model.calls).toHaveLength(1);
});

test("a key with a window is free again after it", async () => {
  const trigger = { idempotencyKey: "{{body.id}}", idempotencyWindow: "20ms" };
  const { take, model } = await botOn("webhook", { trigger });
  await take(jsonRequest({ id: 1 }));
  await sleep(50);
  await take(jsonRequest({ id: 1 }));
  expect(model.calls).toHaveLength(2);
});

test("a window knows a repeat across its turn, and repeats do not prolong it", async () => {
  const held = new Set();
  const isNewAt = async (ms) => {
    const context = { now: () => new Date(ms), render: () => "key", isClaimed: async (key) => held.has(key) };
    const keys = await keysOfTemplate({ idempotencyKey: "{{id}}", idempotencyWindow: 100 }, {}, context);
    const isNew = !keys.some((key) => held.has(key));
    for (const key of keys) held.add(key);
    return isNew;
  };
  const answered = [];
  for (const ms of [199, 199, 201, 299, 300, 350, 499, 500]) if (await isNewAt(ms)) answered.push(ms);
  expect(answered).toEqual([199, 300, 500]);
});
