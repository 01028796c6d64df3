import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkBackup, restoreBackup } from "../../src/server/admin/backup/index.js";
import { bearer, calling, database, start, texts, until } from "../support/gateway.js";
import { RELEASES, releasePath } from "./records.js";
import { loadDatabase, makeRecent, restore } from "./stored.js";

/** What the model says next to each run that the release left unfinished, by the words that started the run. */
const ENDINGS = {
  "This one is parked.": "Only recorded.",
  "This one is cut off.": "Resumed.",
  "Queued with a timer.": "The timer fired.",
  "Held while paused.": "Released.",
  "Refund A-1.": "The refund is done.",
  "Is it done?": "It is.",
  "Write it up.": "Filed.",
};

/** Today's gateway, started ten minutes after the release's was killed. mid-life.ts says what that had in hand. */
async function upgraded(release: string, load, storedSchemas: string[]) {
  const known = JSON.parse(readFileSync(releasePath(release, "mid-life.json"), "utf8"));
  const gateway = await start();
  await gateway.shutDown();
  await load(gateway.env);
  await makeRecent(database(gateway), "10 minutes", storedSchemas);
  const { model } = gateway;
  const { simulator: slack } = gateway.provider("slack");
  for (const request of Object.values(known.messages)) slack.adopt(request);
  const asked = (words) => model.calls.filter(({ prompt }) => prompt.includes(words));
  model.otherwise = ({ prompt }) =>
    Object.entries(ENDINGS).find(([words]) => prompt.includes(words))?.[1] ?? "ok";
  await gateway.restart();

  const post = async (provider, id, request) => {
    const url = `${gateway.url}/webhook/${id}`;
    const headers = { ...request.headers, ...gateway.provider(provider).simulator.sign(request, url) };
    expect((await fetch(url, { method: "POST", headers, body: request.body })).ok).toBe(true);
    await gateway.settle();
    return (await gateway.client.events.list())[0];
  };
  const threadOf = (name) => JSON.parse(known.messages[name].body).event.ts;
  const sentTo = (name) =>
    texts(slack.sent.filter(({ destination }) => destination.endsWith(threadOf(name))));
  return { gateway, client: gateway.client, model, slack, known, asked, post, threadOf, sentTo };
}

async function finishesWhatWasUnderWay({ gateway, client, slack, asked, sentTo }) {
  // The paused agent's run is the one that must not move by itself.
  await until(async () => (await client.runs.list({ agent: "patient" }))[0].status === "completed");
  expect(await client.runs.list({ agent: "paused" })).toMatchObject([{ status: "queued" }]);
  await client.agents.resume("paused");
  await gateway.settle();
  expect(await client.runs.list({ agent: "paused" })).toMatchObject([{ result: "Released." }]);

  expect(["pending", "parked", "uncertain", "cutOff"].map(sentTo)).toEqual([
    ["A pending answer."],
    ["A tool's message."],
    ["An uncertain answer."],
    ["Resumed."],
  ]);
  expect(slack.sent).toHaveLength(4);
  // Each goes on from its journal: the model is asked for the next turn only, and no tool runs again.
  expect(asked("is parked").map(({ last }) => last)).toEqual([expect.stringContaining('"status":"sent"')]);
  expect(asked("is cut off")).toHaveLength(1);
  const cutOff = (await client.runs.list()).find(({ result }) => result === "Resumed.");
  expect(Buffer.from((await client.runs.files(cutOff.id))["log.txt"]).toString()).toBe("once\n");

  const [refused] = await client.deliveries.list({ status: "failed" });
  await client.deliveries.retry(refused.id);
  await gateway.settle();
  expect(sentTo("refused")).toEqual(["A refused answer."]);
}

async function takesDecisions({ gateway, client, slack, known, asked, post, threadOf, sentTo }) {
  const [ofDesk, ofTeam] = await client.approvals.list({ status: "pending" });
  const [{ code }] = await database(gateway)`select code from swarmlord.approvals where id = ${ofDesk.id}`;
  const decision = { type: "app_mention", user: "U0OTHER", text: `<@U0BOT> approve ${code}` };
  await post(
    "slack",
    known.deskId,
    slack.envelope(slack.write({ ...decision, thread_ts: threadOf("approval") })),
  );
  expect(asked("Refund A-1.").map(({ last }) => last)).toEqual(["Refunded A-1 with a key of 18 characters."]);
  expect(sentTo("approval").slice(-2)).toEqual(["The refund is done.", "It is."]);

  await client.approvals.approve(ofTeam.id);
  expect((await client.runs.wait(ofTeam.runId)).result).toBe("Filed.");
  expect(asked("Write it up.").map(({ system }) => system)).toEqual([expect.stringMatching(/^File\./)]);
}

async function remembersConversations({ model, slack, known, post, threadOf, sentTo }) {
  expect(await post("slack", known.deskId, known.messages.remembered)).toMatchObject({ status: "duplicate" });
  model.script(calling("bash", { command: "cat persist/notes.txt attachments/list.txt" }), "Still here.");
  const again = slack.write({
    type: "app_mention",
    text: "<@U0BOT> And now?",
    thread_ts: threadOf("remembered"),
  });
  await post("slack", known.deskId, slack.envelope(again));
  const { system, messages, last } = model.calls.at(-1);
  expect(system).toContain("The topic is herons, the person is Quillon, and the stage is live.");
  expect(JSON.stringify(messages)).toMatch(
    /Remember the herons.*set_state.*I will remember.*You have 25.*And now/,
  );
  expect(last).toBe("Herons nest in March.grey, purple, night");
  expect(sentTo("remembered")).toEqual(["Still here."]);
}

async function keepsOptOuts({ gateway, known, post }) {
  const { simulator: twilio } = gateway.provider("twilio");
  expect(await gateway.client.optOuts.list()).toMatchObject([
    { provider: "twilio", destination: "+15555550123" },
  ]);
  const text = (Body) => post("twilio", known.textsId, twilio.sms({ From: "+15555550123", Body }));
  expect(await text("Hello?")).toMatchObject({
    status: "ignored",
    reason: expect.stringContaining("opted out"),
  });
  await text("START");
  await text("Hello again");
  expect(texts(twilio.sent)).toEqual(["ok"]);
}

async function keepsAlerts({ gateway, client, model, slack }) {
  expect(await client.alerts.list()).toMatchObject([{ id: "monitor/db", status: "firing" }]);
  const before = slack.sent.length;
  for (const state of ["firing", "ok"]) {
    model.script(calling("report_alert", { key: "db", state, message: `db is ${state}` }), "Checked.");
    await client.agents.trigger("monitor");
    await gateway.settle();
  }
  expect(texts(slack.sent.slice(before))).toEqual([expect.stringContaining("db is ok")]);
}

async function keepsWhatWasSetUp({ gateway, client, known }) {
  const cardFor = (key) => fetch(`${gateway.url}/roar/card`, { headers: bearer(key) });
  expect((await (await cardFor(known.key)).json()).identity).toEqual(known.identity);
  expect((await cardFor(known.revokedKey)).status).toBe(401);
  expect(await client.secrets.list()).toMatchObject([{ name: "SHOP_KEY" }]);
  expect((await client.stores.search("desk", { query: "holidays" })).results).toMatchObject([
    { source: "handbook/leave.md" },
  ]);
  expect((await client.agents.list()).map(({ status }) => status)).toEqual(Array(6).fill("active"));
  expect(await client.agents.rollback("desk")).toMatchObject({ revision: 1, status: "active" });
}

describe.each(RELEASES)("release %s", (release) => {
  test.each([
    [
      "database",
      (env) => loadDatabase(env, releasePath(release, "database.sql.gz")),
      ["swarmlord", "swarmlord_jobs"],
    ],
    // A restore queues new jobs, whose times are today's already.
    ["backup", (env) => restore(env, releasePath(release, "mid-life.backup")), ["swarmlord"]],
  ])("everything in its %s is carried on", async (_, load, storedSchemas) => {
    const today = await upgraded(release, load, storedSchemas);
    await finishesWhatWasUnderWay(today);
    await takesDecisions(today);
    await remembersConversations(today);
    await keepsOptOuts(today);
    await keepsAlerts(today);
    await keepsWhatWasSetUp(today);
    expect(await today.client.runs.list({ status: "failed" })).toEqual([]);
  });
});

test("a small backup of 0.1.0 opens whole", async () => {
  const file = releasePath("0.1.0", "small.backup");
  const gateway = await start({
    config: { prices: { "openai-compatible/scripted": { input: 1, output: 1 } } },
  });
  await gateway.shutDown();
  await restoreBackup(gateway.env.DATABASE_URL, file, await checkBackup(file));
  await makeRecent(database(gateway));
  await gateway.restart();
  const { client, model } = gateway;
  expect(await client.secrets.list()).toMatchObject([{ name: "RELEASE_SECRET" }]);
  expect(await client.keys.list()).toMatchObject([{ name: "release-key", status: "active" }]);
  expect(await client.deliveries.list()).toMatchObject([
    { status: "sent", text: "An answer from the release." },
  ]);
  expect((await client.stores.search("bot", { query: "holidays" })).results).toMatchObject([
    { source: "docs/leave.md" },
  ]);

  // A run that was waiting for an approval goes on from its journal, with its conversation's memory.
  model.otherwise = "Written.";
  const [approval] = await client.approvals.list({ status: "pending" });
  await client.approvals.approve(approval.id);
  expect((await client.runs.wait(approval.runId)).result).toBe("Written.");
  expect(JSON.stringify(model.calls.map(({ messages }) => messages))).toContain("Remember the heron.");
  expect(Object.keys(await client.runs.files(approval.runId))).toContain("note.txt");

  // The release priced none of its turns, so only the one that was taken just now has a cost.
  const costs = (await client.runs.list()).map(({ costUsd, knownCostUsd }) => [costUsd, knownCostUsd > 0]);
  expect(costs).toEqual([
    [null, true],
    [null, false],
    [null, false],
  ]);
});
