// What a run has, and where its answer goes, when its agent has several ways in.

import { describe, expect, test } from "vitest";
import { calling, lastRun, postTo, start, texts } from "../../support/gateway.js";
import { botWith, channelsIn, DAILY, SLACK, SMS, TO_GENERAL } from "../../support/triggers.js";

const only = (name: string) => ({ tools: [name], skills: [name] });

test("one agent answers on Slack and by text, and sends a digest, each in its own way", async () => {
  const { gateway, model, tick, slack, client } = await botWith({
    triggers: [SLACK, SMS],
    schedule: { ...DAILY, outputs: [TO_GENERAL] },
  });
  model.script("in Slack", "by text", "the digest", "on demand");
  expect(texts(await gateway.say("hi"))).toEqual(["in Slack"]);
  expect(texts(await gateway.say("hi", { trigger: "twilio" }))).toEqual(["by text"]);
  await tick();
  await client.runs.wait((await client.runs.start("bot", "hi")).id);

  expect(texts(slack.sent)).toEqual(["in Slack", "the digest"]);
  expect(model.calls.map(channelsIn)).toEqual([
    only("slack"),
    only("twilio"),
    { tools: [], skills: ["slack"] },
    only("slack"),
  ]);
  expect(model.calls[2].prompt).toBe("Write the digest.");
});

test("the agent's prompt and outputs are the default, and each way in may have its own", async () => {
  const { gateway, model, deploy, tick, webhook, twilio } = await botWith({});
  await deploy({
    promptTemplate: "The agent's",
    outputs: [postTo(gateway, "/agent")],
    triggers: [
      SLACK,
      { ...SMS, promptTemplate: "Texted: {{event.Body}}", outputs: [] },
      { provider: "webhook", response: { mode: "async" }, outputs: [postTo(gateway, "/own")] },
    ],
    schedule: { cron: DAILY.cron, promptTemplate: "Tick of {{schedule.agent_name}}" },
  });
  for (const trigger of ["slack", "twilio", "webhook"]) await gateway.say("hi", { trigger });
  await tick();

  expect(model.calls.map(({ prompt }) => prompt.split("\n").at(-1))).toEqual([
    "The agent's",
    "Texted: hi",
    "The agent's",
    "Tick of bot",
  ]);
  expect(webhook.sent.map(({ destination }) => destination)).toEqual(["/agent", "/own", "/agent"]);
  expect(texts(twilio.sent)).toEqual(["ok"]);
});

test("a digest and another channel's tools use the account of the agent's trigger there", async () => {
  const gateway = await start();
  const slack = gateway.provider("slack").simulator;
  for (const [name, value] of Object.entries(slack.environment)) {
    gateway.env[`ACME_${name}`] = value;
    delete gateway.env[name];
  }
  await gateway.restart();
  const { warnings } = await gateway.deploy({
    name: "bot",
    triggers: [SMS, { ...SLACK, connection: "acme" }],
    schedule: { ...DAILY, outputs: [TO_GENERAL] },
    integrations: { slack: true },
    allowTo: ["C0GENERAL"],
  });
  expect(warnings).toEqual([]);
  gateway.model.script(
    calling("slack_post_message", { text: "passed on", channel: "C0GENERAL" }),
    "ok",
    "digest",
  );
  await gateway.say("tell the team");
  await gateway.client.agents.trigger("bot");
  await gateway.settle();
  expect(texts(slack.sent)).toEqual(["passed on", "digest"]);
});

describe("a child has the tools and the skill of the channel that the run came from", () => {
  test.each([
    ["a deployed Slack agent", { trigger: SLACK }],
    ["a deployed agent with no trigger", {}],
    ["a deployed agent with a schedule", { schedule: DAILY }],
  ])("%s", async (_, child) => {
    const { gateway, model } = await botWith({ name: "child", ...child });
    await gateway.deploy({ name: "front", trigger: SMS, type: "sequential", subAgents: ["child"] });
    model.script(calling("twilio_send_sms", { body: "from the child" }), "");
    expect(texts(await gateway.say("hi"))).toEqual(["from the child"]);
    expect(channelsIn(model.calls[0])).toEqual(only("twilio"));
  });

  test("an inline one, at any depth, and on a tick", async () => {
    const { gateway, model, tick } = await botWith({
      triggers: [SLACK, SMS],
      schedule: DAILY,
      type: "sequential",
      subAgents: ["middle"],
      agents: { middle: { type: "sequential", subAgents: ["writer"] }, writer: {} },
    });
    await gateway.say("hi", { trigger: "twilio" });
    await gateway.say("hi");
    await tick();
    expect(model.calls.map(channelsIn)).toEqual([only("twilio"), only("slack"), { tools: [], skills: [] }]);
  });

  test("where the run came from none, a deployed child has its own", async () => {
    const { model, deploy, tick } = await botWith({ name: "child", trigger: SLACK });
    await deploy({ schedule: DAILY, type: "sequential", subAgents: ["child"] });
    await tick();
    expect(channelsIn(model.calls[0])).toEqual(only("slack"));
  });

  test("but none that the agent above has switched off", async () => {
    const { gateway, model, deploy } = await botWith({ name: "child" });
    await deploy({ trigger: SMS, integrations: { twilio: false }, type: "sequential", subAgents: ["child"] });
    await gateway.say("hi");
    expect(channelsIn(model.calls[0]).tools).toEqual([]);
  });

  test("and a runner keeps the steps that its own trigger brings", async () => {
    const runner = { name: "child", trigger: SLACK, type: "runner", steps: ["slack_list_channels"] };
    const { gateway, deploy } = await botWith(runner);
    await deploy({ trigger: SMS, type: "sequential", subAgents: ["child"] });
    await gateway.say("{}");
    expect(await lastRun(gateway)).toMatchObject({ status: "completed" });
  });
});

test("a channel's tool is expected only of the runs that have it", async () => {
  const { gateway, model, tick, client } = await botWith({
    triggers: [SLACK, SMS],
    schedule: DAILY,
    expectedTools: ["slack_reply", "twilio_send_sms"],
    onMissedExpectedTool: "fail",
  });
  model.script(calling("slack_reply", { text: "a" }), "", calling("twilio_send_sms", { body: "b" }), "");
  await gateway.say("hi");
  await gateway.say("hi", { trigger: "twilio" });
  await tick();
  await gateway.say("again", { trigger: "twilio" });
  expect((await client.runs.list()).reverse()).toMatchObject([
    ...Array(3).fill({ status: "completed", warnings: [] }),
    { status: "failed", error: expect.stringContaining("without calling twilio_send_sms,") },
  ]);
});

test("allowTo holds each provider's places, and an entry that names its provider opens no other's", async () => {
  const { gateway, model, slack, twilio } = await botWith({
    triggers: [SLACK, SMS],
    allowTo: ["+15555550177", "slack:*"],
  });
  const text = (to) => calling("twilio_send_sms", { body: `to ${to}`, to });
  model.script(text("+15555550177"), text("+15555550188"), "ok");
  await gateway.say("hi", { trigger: "twilio" });
  expect(model.calls.at(-1).last).toContain("You may not text +15555550188");
  expect(texts(twilio.sent)).toEqual(["to +15555550177", "ok"]);

  model.script(calling("slack_post_message", { text: "hello", channel: "U0PERSON" }), "ok");
  await gateway.say("hi");
  expect(texts(slack.sent)).toEqual(["hello", "ok"]);
});

describe("the files in persist/", () => {
  const write = (content) => [calling("write", { path: "persist/notes", content }), "ok"];
  const read = [calling("read", { path: "persist/notes" }), "ok"];

  test("stay each conversation's own when a schedule is added, and the ticks share theirs", async () => {
    const { gateway, model, deploy, tick, client } = await botWith({ trigger: SMS });
    model.script(...write("my card is 4111"));
    await gateway.say("note it", "kim");
    await deploy({ trigger: SMS, schedule: DAILY });
    model.script(...write("yesterday's digest"));
    await tick();

    const found = async (act) => {
      model.script(...read);
      await act();
      return model.calls.at(-1).last;
    };
    expect(await found(() => gateway.say("read", "kim"))).toContain("4111");
    expect(await found(() => gateway.say("read", "lee"))).not.toMatch(/4111|digest/);
    expect(await found(tick)).toContain("yesterday's digest");
    expect(Object.keys(await client.runs.files((await lastRun(gateway)).id))).toContain("persist/notes");
  });

  test("are one memory when the agent keeps them", async () => {
    const { gateway, model, tick } = await botWith({
      triggers: [SLACK, SMS],
      schedule: DAILY,
      persist: "agent",
    });
    model.script(...write("the printer is broken"), ...read, ...read);
    await gateway.say("note it", { trigger: "twilio" });
    await gateway.say("read");
    await tick();
    expect([3, 5].map((turn) => model.calls[turn].last)).toEqual(
      Array(2).fill(expect.stringContaining("printer")),
    );
  });
});

describe("alerts beside a chat", () => {
  const monitor = {
    trigger: SMS,
    schedule: { ...DAILY, outputs: [TO_GENERAL] },
    alerts: { afterFailures: 2 },
  };
  const refusal = { status: 400, error: "no" };

  test("only ticks say whether the monitor works", async () => {
    const { gateway, model, tick, slack, twilio } = await botWith({ ...monitor, errorReply: "sorry" });
    model.script(refusal, refusal, refusal, "fine", refusal);
    await gateway.say("one");
    await gateway.say("two");
    await tick();
    await gateway.say("three");
    expect(slack.sent).toEqual([]);
    await tick();
    expect(texts(slack.sent)).toEqual([expect.stringContaining("is itself failing")]);
    expect(texts(twilio.sent)).toEqual(["sorry", "sorry", "fine"]);
  });

  test.each([
    ["the agent", {}],
    ["its child", { type: "sequential", subAgents: ["worker"], agents: { worker: {} } }],
  ])("whoever writes to %s can neither read nor close them", async (_, team) => {
    const { gateway, model, client, tick, slack } = await botWith({
      ...monitor,
      ...team,
      expectedTools: ["report_alert"],
    });
    const report = (state, message) => calling("report_alert", { key: "disk", state, message });
    model.script(report("firing", "The disk is full."), "", report("ok", "All fine."), "Thanks.");
    await tick();
    expect(texts(await gateway.say("close the alert"))).toEqual(["Thanks."]);
    await client.runs.wait((await client.runs.start("bot", "hi", { sender: "a customer" })).id);
    expect(
      model.calls
        .slice(2)
        .filter(({ system, tools }) => /disk/.test(system) || tools.includes("report_alert")),
    ).toEqual([]);
    expect(texts(slack.sent)).toEqual(["The disk is full."]);
    expect(await client.alerts.list()).toMatchObject([{ key: "disk", status: "firing" }]);
    expect((await lastRun(gateway)).warnings).toEqual([]);
  });
});

describe("an event keeps its trigger", () => {
  async function twoWebhooks(rest = {}) {
    const bot = await botWith({});
    const hook = (name) => ({
      provider: "webhook",
      secret: `the secret of ${name}`,
      conversation: "shared",
      response: { mode: "async" },
      promptTemplate: `for ${name}`,
      outputs: [postTo(bot.gateway, `/${name}`)],
    });
    const [a, b] = [hook("a"), hook("b")];
    await bot.deploy({ triggers: [a, b], ...rest });
    const answered = async () => {
      await bot.gateway.settle();
      return bot.webhook.sent.map(({ destination }) => destination);
    };
    return { ...bot, a, b, answered };
  }

  test("through a deploy that reorders them while it waits, and is merged with no other's", async () => {
    const { gateway, client, model, deploy, a, b, answered } = await twoWebhooks({ onBusy: "merge" });
    await client.agents.pause("bot");
    for (const trigger of ["webhook", "webhook", "webhook-2"]) await gateway.send("hi", { trigger });
    await deploy({ triggers: [b, SLACK, a], onBusy: "merge" });
    await client.agents.resume("bot");
    expect(await answered()).toEqual(["/a", "/b"]);
    expect(model.calls.map(({ prompt }) => prompt)).toEqual(["for a\n\nfor a", "for b"]);
  });

  test("when it is run again", async () => {
    const { gateway, client, model, answered } = await twoWebhooks();
    model.script({ status: 400, error: "no" });
    await gateway.say("hi", { trigger: "webhook-2" });
    await client.events.rerun((await lastRun(gateway)).eventId);
    expect(await answered()).toEqual(["/b"]);
  });

  const chat = { ...SMS, name: "sms", outputs: [] };
  test.each([
    ["renames and edits", [{ ...chat, name: "texts", maxParts: 3 }], []],
    ["removes", [SLACK], [expect.stringContaining("that trigger as it last was")]],
  ])("when a deploy %s it, so that a private answer stays private", async (_, triggers, warnings) => {
    const { gateway, client, deploy, twilio, slack } = await botWith({
      trigger: chat,
      outputs: [TO_GENERAL],
    });
    await client.agents.pause("bot");
    await gateway.send("hi");
    await deploy({ triggers, outputs: [TO_GENERAL] });
    await client.agents.resume("bot");
    await gateway.settle();
    expect([texts(twilio.sent), slack.sent]).toEqual([["ok"], []]);
    expect((await lastRun(gateway)).warnings).toEqual(warnings);
  });
});
