// What a retry must leave out, and what only looks as if it should be.
import { describe, expect, test } from "vitest";
import { calling, postTo, slackBot, start, texts } from "../../support/gateway.js";
import { onlyIncident, reasons } from "../../support/incidents.js";

async function retry(gateway) {
  const recovery = await gateway.client.incidents.retry((await onlyIncident(gateway)).id);
  await gateway.settle();
  expect(await gateway.client.incidents.list()).toEqual([]);
  return reasons(recovery);
}

describe("news of an alert", () => {
  /** Each report is "KEY STATE". One that ends with "!" meets a revoked token. */
  test.each([
    [
      ["db firing", "db ok !", "db firing"],
      ["db firing", "db firing"],
    ],
    [["db firing !", "db ok"], ["db ok"]],
    [
      ["db firing !", "db ok !"],
      ["db firing", "db ok"],
    ],
    [
      ["db firing !", "disk firing"],
      ["disk firing", "db firing"],
    ],
  ])("never arrives after newer news of it: %j", async (reports, heard) => {
    const gateway = await start();
    const { client, model } = gateway;
    const { refusals, sent } = gateway.provider("slack").simulator;
    await gateway.deploy({
      name: "bot",
      schedule: { cron: "0 0 1 1 *", prompt: "Check." },
      alerts: {},
      outputs: [{ provider: "slack", action: "message", config: { channel: "C0GENERAL" } }],
    });
    for (const [key, state, isRefused] of reports.map((report) => report.split(" "))) {
      if (isRefused) refusals.set("chat.postMessage", "token_revoked");
      model.script(calling("report_alert", { key, state, message: `${key} ${state}` }), "Done.");
      await client.agents.trigger("bot");
      await gateway.settle();
      refusals.clear();
    }
    for (const { id } of await client.incidents.list()) await client.incidents.retry(id);
    await gateway.settle();
    expect([texts(sent), await client.incidents.list()]).toEqual([heard, []]);
  });
});

describe("the sends of one turn", () => {
  const turn = (tool, ...all) => ({
    calls: all.map((text) => ({
      tool,
      input: tool === "slack_reply" ? { text } : { channel: "C0BILLING", text },
    })),
  });
  const post = (...all) => turn("slack_post_message", ...all);

  test.each([
    ["all go", [post("a", "b", "c")], ["a", "b", "c"]],
    ["all go as replies too", [turn("slack_reply", "a", "b")], ["a", "b"]],
    ["are replaced by as many in other words", [post("a", "b"), post("A", "B")], ["A", "B"]],
    ["are not replaced by a second try at one of them", [post("a", "b", "c"), post("a")], ["b", "c", "a"]],
  ])("%s", async (_, turns, heard) => {
    const { gateway, model, slack } = await slackBot({ allowTo: ["C0BILLING"] });
    slack.channels.push({ id: "C0BILLING", name: "billing", is_private: false, is_member: true });
    const { refusals } = slack;
    refusals.set("chat.postMessage", "token_revoked");
    model.script(...turns, "NO_REPLY");
    await gateway.say("send them");
    refusals.clear();
    await retry(gateway);
    expect(texts(slack.sent)).toEqual(heard);
  });
});

describe("a caller who was told of the failure", () => {
  async function shop(headers) {
    const gateway = await start();
    await gateway.deploy({ name: "bot", trigger: { provider: "webhook" }, outputs: [postTo(gateway)] });
    gateway.model.script({ status: 401 });
    gateway.model.otherwise = "Shipped.";
    const order = () => fetch(gateway.webhookUrl, { method: "POST", headers, body: "order 42" });
    expect((await order()).status).toBe(500);
    return { gateway, order, posted: () => texts(gateway.provider("webhook").simulator.sent) };
  }

  test("is left to ask again, since that starts a run of its own", async () => {
    const { gateway, order, posted } = await shop({});
    expect(await retry(gateway)).toEqual({ caller_told: 1 });
    expect((await order()).status).toBe(200);
    await gateway.settle();
    expect(posted()).toEqual(["Shipped."]);
  });

  test("gets the rerun's answer if its request has a key", async () => {
    const { gateway, order, posted } = await shop({ "idempotency-key": "42" });
    expect(await retry(gateway)).toEqual({});
    expect(await (await order()).json()).toMatchObject({ result: "Shipped." });
    await gateway.settle();
    expect(posted()).toEqual(["Shipped."]);
  });
});

test.each([
  ["the same file", "contract", []],
  ["another file of that name", "an invoice", ["ok"]],
  ["no file", undefined, ["ok"]],
])("the same words with %s are a repeat only if nothing differs", async (_, content, late) => {
  const { gateway, model, slack, hear } = await slackBot({ errorReply: false });
  const ask = (text, thread_ts?) =>
    hear({
      type: "app_mention",
      text: "<@U0BOT> what is this?",
      thread_ts,
      files: text && [slack.host("scan.txt", "text/plain", text)],
    });
  model.script({ status: 401 }, "the second");
  await ask(content, (await ask("contract")).ts);
  for (const { id } of await gateway.client.incidents.list()) await gateway.client.incidents.retry(id);
  await gateway.settle();
  expect(texts(slack.sent)).toEqual(["the second", ...late]);
});

describe("an answer that never became a request", () => {
  async function unplanned(outputsOf) {
    const gateway = await start();
    const { simulator } = gateway.provider("webhook");
    const lacking = (name) => ({
      provider: "webhook",
      action: "post",
      config: { url: `{{secrets.${name}}}` },
    });
    await gateway.deploy({ name: "bot", outputs: outputsOf(gateway, lacking) });
    gateway.model.otherwise = ({ prompt }) => `re: ${prompt}`;
    for (const text of ["one", "two"]) await gateway.client.runs.start("bot", text, { conversation: "same" });
    await gateway.settle();
    for (const name of ["A", "B"]) await gateway.client.secrets.put(name, `${simulator.url}/${name}`);
    const { id } = await onlyIncident(gateway);
    const recoveries = await Promise.all([1, 2].map(() => gateway.client.incidents.retry(id)));
    await gateway.settle();
    return { recoveries, posted: texts(simulator.sent).sort(), open: await gateway.client.incidents.list() };
  }

  test("is given by one rerun, however many outputs lacked their secret", async () => {
    const { posted, open } = await unplanned((_, lacking) => [lacking("A"), lacking("B")]);
    expect([posted, open]).toEqual([["re: one", "re: one", "re: two", "re: two"], []]);
  });

  test("is left out if another output has arrived", async () => {
    const { posted, recoveries } = await unplanned((gateway, lacking) => [postTo(gateway), lacking("A")]);
    expect([posted, reasons(recoveries[0])]).toEqual([["re: one", "re: two"], { not_planned: 2 }]);
  });
});
