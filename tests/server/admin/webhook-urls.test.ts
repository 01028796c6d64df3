// A URL belongs to its trigger, whatever a deploy does to the list around it.

import { expect, test } from "vitest";
import { database, postJson } from "../../support/gateway.js";
import { botWith, DAILY, SLACK, SMS } from "../../support/triggers.js";

const hook = (keys = {}) => ({ provider: "webhook", ...keys });
const github = (keys = {}) => ({ provider: "github", ...keys });
const [A, B] = [hook({ secret: "secret of a" }), hook({ secret: "secret of b" })];

/** Leaves the agent's revisions as release 0.1.0 stored them. */
async function asReleased({ gateway }) {
  await database(gateway)`update swarmlord.revisions set slots = null`;
  await gateway.restart();
}

const idsOf = ({ webhookUrls }) => webhookUrls.map((url) => url.split("/").at(-1));

/** Each step is a list of triggers, with a letter for the URL that each must have. One letter is one URL. */
const STORIES: Record<string, [triggers: object[], urls: string, warning?: string][]> = {
  "other providers are added and reordered": [
    [[hook()], "a"],
    [[SLACK, hook(), github()], "bac"],
    [[github(), SMS, SLACK, hook()], "cdba"],
    [[SLACK], "b"],
    [[hook({ when: "true" }), github()], "ac"],
  ],
  "a second webhook is put before it, and they are swapped": [
    [[A], "a"],
    [[B, A], "ba"],
    [[A, B], "ab"],
    [[B], "b"],
    [[hook({ ...B, secret: "a new secret" })], "b"],
  ],
  "it gains a prompt of its own as a second is added": [
    [[hook()], "a"],
    [[{ ...B, promptTemplate: "b" }, hook({ promptTemplate: "a" })], "ba"],
  ],
  "both are edited and swapped at once": [
    [[A], "a"],
    [[A, B], "ab"],
    [
      [
        { ...B, when: "false" },
        { ...A, methods: ["PUT"] },
      ],
      "ba",
    ],
  ],
  "they are given names, and then nothing else stays": [
    [[A], "a"],
    [
      [
        { ...B, name: "b" },
        { ...A, name: "a" },
      ],
      "ba",
    ],
    [[hook({ name: "a", secret: B.secret }), hook({ name: "b", secret: A.secret })], "ab"],
    [[hook({ name: "x", secret: A.secret }), hook({ name: "y", secret: B.secret })], "ba"],
  ],
  "one is removed, another is added, and the first comes back": [
    [[A], "a"],
    [[A, B], "ab"],
    [[B], "b"],
    [[hook({ secret: "secret of c" }), B], "cb"],
    [[B, A], "ba"],
  ],
  "one is replaced by another of another name": [
    [[A], "a"],
    [[{ ...A, name: "old" }], "a"],
    [[{ ...B, name: "new" }], "b", "stops answering"],
  ],
  "a copy of it with a name is put before it": [
    [[A], "a"],
    [[{ ...A, name: "returns" }, A], "ba"],
  ],
  "it gains a prompt as a copy with a name is added": [
    [[A], "a"],
    [
      [
        { ...A, name: "orders" },
        { ...A, promptTemplate: "b" },
      ],
      "ab",
      "fits it as well",
    ],
  ],
  "all get names, and only it keeps its prompt": [
    [[hook({ promptTemplate: "a" })], "a"],
    [[hook({ name: "new", promptTemplate: "b" }), hook({ name: "old", promptTemplate: "a" })], "ba"],
  ],
  "one with a name makes way for one without": [
    [[A], "a"],
    [[A, hook({ name: "contractor", promptTemplate: "b" })], "ab"],
    [[A, hook({ promptTemplate: "payroll" })], "ac", "stops answering"],
  ],
  "a GitHub account comes back with other events": [
    [[github()], "a"],
    [[github(), github({ connection: "acme" })], "ab"],
    [[github({ connection: "acme" })], "b"],
    [[github({ connection: "acme" }), github({ events: ["push"] })], "ba"],
  ],
  "one is removed as the other takes over its filter": [
    [[hook({ events: ["x"], promptTemplate: "orders" })], "a"],
    [[hook({ events: ["x"], promptTemplate: "orders" }), hook({ promptTemplate: "refunds" })], "ab"],
    [[hook({ events: ["x"], promptTemplate: "refunds" })], "a", "fits it as well"],
  ],
  "it has a name, is removed, and another comes later": [
    [[A], "a"],
    [[{ ...A, name: "vendor" }], "a"],
    [[SLACK], "b"],
    [[hook({ name: "payroll" })], "c"],
    [[SLACK], "b"],
    [[hook({ when: "true" })], "d"],
    [[hook({ name: "vendor" }), hook({ when: "true" })], "ad"],
  ],
  "two are alike": [
    [[hook()], "a"],
    [[hook(), hook()], "ab"],
    [[hook(), SLACK, hook()], "acb"],
  ],
  "nothing but the order tells them apart": [
    [[hook()], "a"],
    [[hook({ promptTemplate: "a" }), hook({ promptTemplate: "b" })], "ab", "fits it as well"],
  ],
  "GitHub's share one for each account": [
    [[github()], "a"],
    [[github({ connection: "acme" }), github({ events: ["issues.*"] }), github()], "baa"],
    [[github({ events: ["issues.*"] })], "a"],
    [[github({ events: ["issues.*"], connection: "other" })], "a"],
    [[github({ events: ["issues.*"], connection: "other" }), github()], "ac"],
  ],
};

test.each(Object.entries(STORIES))("a URL of release 0.1.0 stays when %s", async (_, [first, ...steps]) => {
  const bot = await botWith({ trigger: first[0][0] });
  await asReleased(bot);
  const letters = new Map([[bot.deployment.triggerId, "a"]]);
  for (const [triggers, expected, warning] of steps) {
    const deployment = await bot.gateway.deploy({ name: "bot", triggers });
    const ids = idsOf(deployment);
    for (const [index, id] of ids.entries())
      if (!letters.has(id))
        letters.set(id, [...letters.values()].includes(expected[index]) ? "?" : expected[index]);
    expect(ids.map((id) => letters.get(id)).join("")).toBe(expected);
    expect(deployment.warnings.filter((text) => text.includes("URL"))).toEqual(
      warning ? [expect.stringContaining(warning)] : [],
    );
  }
});

test("each URL runs its own trigger, and that of one that is gone answers nobody", async () => {
  const [a, b] = ["a", "b"].map((name) => hook({ promptTemplate: name }));
  const { deploy, deployment, model } = await botWith({ triggers: [a, b] });
  await deploy({ triggers: [b, a], schedule: DAILY });
  for (const url of deployment.webhookUrls) await postJson(url, {});
  expect(model.calls.map(({ prompt }) => prompt)).toEqual(["a", "b"]);
  await deploy({ trigger: b });
  expect((await postJson(deployment.webhookUrls[0], {})).status).toBe(404);
});

test("a rollback, a removal and a broken revision lose no URL", async () => {
  const bot = await botWith({ trigger: A });
  await asReleased(bot);
  const { gateway, deploy } = bot;
  const both = idsOf(await deploy({ triggers: [B, A] }));
  const listed = async () =>
    (await gateway.client.agents.get("bot")).triggers.map(({ triggerId }) => triggerId);

  await gateway.client.agents.rollback("bot");
  expect(await listed()).toEqual([bot.deployment.triggerId]);
  expect(idsOf(await deploy({ triggers: [B, A], description: "again" }))).toEqual(both);
  await gateway.client.agents.remove("bot");
  expect(idsOf(await deploy({ triggers: [A, { ...B, when: "true" }] }))).toEqual(both.toReversed());

  await database(gateway)`update swarmlord.revisions set environment = 'gone'`;
  await gateway.restart();
  for (const id of both) expect((await postJson(`${gateway.url}/webhook/${id}`, {})).status).toBe(503);
  expect(idsOf(await deploy({ triggers: [B, A] }))).toEqual(both);
});

test("the readable path stays with the oldest trigger, unless another names it", async () => {
  const open = (name, keys = {}) => hook({ public: true, promptTemplate: name, ...keys });
  const { gateway, deploy, model } = await botWith({ trigger: open("old") });
  await deploy({ triggers: [open("new"), open("named", { path: "/webhooks/named" }), open("old")] });
  for (const path of ["bot", "named"]) await postJson(`${gateway.url}/webhooks/${path}`, {});
  expect(model.calls.map(({ prompt }) => prompt)).toEqual(["old", "named"]);
  await expect(gateway.deploy({ name: "named", triggers: [SLACK, open("rival")] })).rejects.toThrow(
    "already served at /webhooks/named",
  );
});

test("a readable path is not taken by an edit, and a deploy says when it moves or ends", async () => {
  const [old, shop] = [hook({ name: "old" }), hook({ name: "shop", public: true, promptTemplate: "shop" })];
  const { gateway, client, deploy, model } = await botWith({ triggers: [old, shop] });
  for (const description of ["once", "twice"])
    expect((await deploy({ description, triggers: [{ ...old, public: true }, shop] })).warnings).toEqual([]);
  await postJson(`${gateway.url}/webhooks/bot`, {});
  expect(model.calls[0].prompt).toBe("shop");

  const preview = (trigger) =>
    client.previewDeploy({ "swarmlord.jsonc": JSON.stringify({ name: "bot", trigger }) });
  expect((await preview({ ...old, public: true })).warnings).toEqual([
    expect.stringContaining("/webhooks/bot go to"),
  ]);
  expect((await preview(old)).droppedUrls).toContain(`${gateway.url}/webhooks/bot`);
});

test("a deploy says so when it cannot know whose an old URL was", async () => {
  const bot = await botWith({ trigger: A });
  await bot.client.agents.remove("bot");
  await asReleased(bot);
  expect((await bot.deploy({ triggers: [B, A] })).warnings).toEqual([
    expect.stringContaining("fits it as well"),
  ]);
});

test("a dry run shows a swap as that, and as no edit", async () => {
  const { client } = await botWith({ triggers: [A, B] });
  const { settings } = await client.previewDeploy({
    "swarmlord.jsonc": JSON.stringify({ name: "bot", triggers: [B, A] }),
  });
  expect(settings).toEqual([
    { key: "triggers", before: ["webhook-2", "webhook"], after: ["webhook", "webhook-2"] },
  ]);
});

test("who may not deploy sees none of the URLs", async () => {
  const { gateway, client, deployment } = await botWith({
    triggers: [SLACK, hook(), hook({ when: "true" })],
  });
  const { key } = await client.keys.create({ name: "kim", access: "viewer" });
  for (const path of ["agents", "agents/bot", "agents/bot/revisions"]) {
    const seen = await fetch(`${gateway.url}/api/${path}`, { headers: { authorization: `Bearer ${key}` } });
    expect(seen.status).toBe(200);
    expect(await seen.text()).not.toMatch(new RegExp(idsOf(deployment).join("|")));
  }
});
