// No run floods anyone.

import { expect, test } from "vitest";
import { botOn, calling, lastRun, postTo, slackBot, start, texts } from "../../support/gateway.js";

const sms = (body) => calling("twilio_send_sms", { body });
const limited = (limits) => ({ config: { limits } });

test("a model that repeats one send texts the person once, and is told", async () => {
  const { gateway, model } = await botOn("twilio");
  model.script(...Array(5).fill(sms("Your order shipped.")), "Done.");
  expect(texts(await gateway.say("news?"))).toEqual(["Your order shipped."]);
  expect(model.calls.at(-1).last).toContain("already sent exactly that");
  expect((await lastRun(gateway)).warnings).toEqual([expect.stringContaining("the same thing twice")]);

  model.script(sms("Your order shipped."));
  expect(texts(await gateway.say("and the other?"))).toEqual(["Your order shipped."]);
});

test("neither another tool, nor a parallel agent, nor the final text repeats a message", async () => {
  const { gateway, model } = await slackBot({
    type: "parallel",
    subAgents: ["a", "b"],
    agents: { a: {}, b: {} },
  });
  model.otherwise = ({ last }) => (last.includes("go") ? calling("slack_reply", { text: "Hi" }) : "NO_REPLY");
  expect(texts(await gateway.say("go"))).toEqual(["Hi"]);

  await gateway.deploy({ name: "bot", trigger: { provider: "slack" } });
  const [reply, post] = ["slack_reply", "slack_post_message"].map((tool) => calling(tool, { text: "Hi" }));
  model.script(reply, post, calling("read", { path: "." }), "Hi");
  expect(texts(await gateway.say("go"))).toEqual(["Hi"]);
});

test("a send that failed may be made again", async () => {
  const { gateway, model, faults } = await slackBot();
  const send = calling("slack_reply", { text: "Hi" });
  faults.push({ status: 200, body: { ok: false, error: "restricted_action" } });
  model.script(send, send);
  expect(texts(await gateway.say("go"))).toEqual(["Hi"]);
  expect(model.calls[1].last).toContain("It was not sent:");
});

test("a refused repeat does not stand in for an answer that the person has not had", async () => {
  const { gateway, model } = await botOn("twilio");
  model.script(sms("One moment."), calling("read", { path: "." }), sms("One moment."), "It is 42.");
  expect(texts(await gateway.say("balance?"))).toEqual(["One moment.", "It is 42."]);
});

test("the parts that arrived are not sent again when a later one failed", async () => {
  const { gateway, model, simulator, faults } = await botOn("twilio");
  const long = sms(`${"first ".repeat(250)}\n\n${"second ".repeat(100)}`);
  faults.push(undefined, { status: 400, body: { code: 21617, message: "Too long" } });
  model.script(long, long, "Sorry.");
  await gateway.say("go");
  expect(model.calls[2].last).toContain("Send only the rest");
  expect(texts(simulator.sent)).toEqual([expect.stringContaining("first"), "Sorry."]);
});

test("a field may be set back to an earlier value, but not set twice running", async () => {
  const { gateway, model } = await botOn("linear");
  model.script(...[1, 2, 1, 1].map((priority) => calling("linear_update_issue", { priority })), "NO_REPLY");
  await gateway.say("go");
  const updates = (await gateway.client.deliveries.list()).filter(({ text }) => text.includes("priority"));
  expect(updates.map(({ text }) => JSON.parse(text).priority)).toEqual([1, 2, 1]);
});

test("two outputs say the same thing in one place once, unless they sign in differently", async () => {
  const gateway = await start();
  const { url, sent } = gateway.provider("webhook").simulator;
  const as = (authorization) => postTo(gateway, "", { config: { url, authorization } });
  await gateway.deploy({ name: "bot", outputs: [as("Bearer a"), as("Bearer b"), as("Bearer a")] });
  gateway.model.script("db is down");
  await gateway.client.runs.start("bot", "check");
  await gateway.settle();
  expect(sent).toHaveLength(2);
  expect((await lastRun(gateway)).warnings).toEqual([expect.stringContaining("outputs[2] was left out")]);
});

test("two alerts with the same words are both told", async () => {
  const gateway = await start();
  await gateway.deploy({
    name: "bot",
    alerts: {},
    outputs: [postTo(gateway, "/", { template: "Disk is full" })],
  });
  const calls = ["a", "b"].map((key) => ({ tool: "report_alert", input: { key, state: "firing" } }));
  gateway.model.script({ calls }, "done");
  await gateway.client.runs.start("bot", "check");
  await gateway.settle();
  expect(gateway.provider("webhook").simulator.sent).toHaveLength(2);
});

test("one destination gets a bounded number of sends, across a restart, and then the answer", async () => {
  const { gateway, model, simulator } = await botOn("twilio", { permission: { write: "ask" } });
  const numbered = Array.from({ length: 25 }, (_, n) => sms(`Text ${n}`));
  model.script(
    ...numbered.slice(0, 10),
    calling("write", { path: "a", content: "" }),
    ...numbered.slice(10),
    "Bye.",
  );
  await gateway.say("go");
  await gateway.restart();
  await gateway.client.approvals.approve((await gateway.client.approvals.list())[0].id);
  await gateway.settle();

  expect(texts(simulator.sent).filter((text) => text.startsWith("Text"))).toHaveLength(20);
  expect(simulator.sent.at(-1).text).toBe("Bye.");
  expect(model.calls.at(-1).last).toContain("20 messages to one destination (limits.sendsPerDestination)");
});

test("a huge answer is cut, and both the person and the operator are told", async () => {
  const { gateway, model } = await slackBot();
  model.script("word ".repeat(1_000_000));
  const sent = await gateway.say("go");
  expect(sent).toHaveLength(20);
  expect(sent.at(-1).text).toMatch(/\[The rest was cut at the limit of 20 messages\.\]$/);
  const { result, warnings } = await lastRun(gateway);
  expect(result).toHaveLength(1_000_000);
  expect(warnings.join()).toMatch(/limits.answerCharacters.*limits.answerParts/);
});

test("the bound on parts can be set, and holds for any output and for a tool", async () => {
  const gateway = await start(limited({ answerParts: 2 }));
  const outputs = [postTo(gateway, "/hook", { config: { format: "discord" } })];
  await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, outputs });
  const long = "word ".repeat(6000);
  gateway.model.script(calling("slack_reply", { text: long }), long);
  expect(await gateway.say("go")).toEqual([]);
  expect(gateway.model.calls[1].last).toContain("it would take 3 messages");
  expect(gateway.provider("webhook").simulator.sent).toHaveLength(2);
});

test("a flood of alerts is recorded as failed, and can be sent by the operator", async () => {
  const gateway = await start(limited({ sendsPerDestination: 2 }));
  await gateway.deploy({ name: "bot", alerts: {}, outputs: [postTo(gateway)] });
  const calls = ["a", "b", "c"].map((key) => ({ tool: "report_alert", input: { key, state: "firing" } }));
  gateway.model.script({ calls }, "done");
  await gateway.client.runs.start("bot", "check");
  await gateway.settle();
  const { sent } = gateway.provider("webhook").simulator;
  expect(texts(sent)).toEqual(["a is failing.", "b is failing."]);

  const [held] = await gateway.client.deliveries.list({ status: "failed" });
  expect(held.error).toContain("limits.sendsPerDestination");
  await gateway.client.deliveries.retry(held.id);
  await gateway.settle();
  expect(sent.at(-1).text).toBe("c is failing.");
});
