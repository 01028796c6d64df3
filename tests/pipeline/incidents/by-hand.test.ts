// Acting on one event, run or delivery.
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { defineTool } from "../../../src/index.js";
import {
  botOn,
  calling,
  database,
  dump,
  heldTurn,
  lastEvent,
  lastRun,
  postTo,
  slackBot,
  start,
  texts,
  until,
} from "../../support/gateway.js";
import { onlyIncident, revokeToken } from "../../support/incidents.js";
import { cliFor } from "../../support/processes.js";

const BAD_KEY = { status: 401 };
const THROTTLE = { status: 429, headers: { "retry-after": "3000" } };
const SORRY = expect.stringContaining("Sorry");

async function rerunLast(gateway) {
  const rerun = await gateway.client.events.rerun((await lastEvent(gateway)).id);
  await gateway.settle();
  return gateway.client.runs.get(rerun.id);
}

const untilThrottled = (gateway) =>
  until(async () => (await gateway.client.deliveries.list()).find(({ error }) => error));

describe("a rerun", () => {
  test("is one, however it is asked for, and the first event shows it", async () => {
    const { gateway, model, slack } = await slackBot();
    const { client } = gateway;
    model.script(BAD_KEY);
    await gateway.say("hi");
    const { id, runId } = await lastEvent(gateway);
    const asked = await Promise.all([
      client.events.runAgain(id),
      client.events.runAgain(id),
      client.events.rerun(id),
    ]);
    await gateway.settle();
    const [{ id: rerunId }] = asked;
    expect(asked.map((run) => run.id)).toEqual(Array(3).fill(rerunId));
    expect((await cliFor(gateway)(["events", "rerun", id])).stdout).toContain(
      `${rerunId}, which is completed`,
    );
    expect(texts(slack.sent)).toEqual([SORRY, "ok"]);
    expect(await client.events.get(id)).toMatchObject({
      outcome: "completed",
      rerunId,
      run: { status: "failed" },
      rerun: { id: rerunId, rerunOf: runId, result: "ok" },
    });
  });

  test("is refused for an event that was answered, which only runAgain answers twice", async () => {
    const { gateway, slack } = await slackBot();
    await gateway.say("hi");
    const { id } = await lastEvent(gateway);
    await expect(gateway.client.events.rerun(id)).rejects.toThrow("has not failed");
    await expect(gateway.client.events.rerun("evt_none")).rejects.toThrow("started no run");
    await gateway.client.events.runAgain(id);
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(["ok", "ok"]);
  });

  test("is one for an answer that could not be sent too, and takes that answer's place", async () => {
    const { gateway, model, slack } = await slackBot();
    const restore = await revokeToken(gateway);
    model.script("lost");
    await gateway.say("hi");
    const [{ id }, incident, [lost]] = [
      await lastEvent(gateway),
      await onlyIncident(gateway),
      await gateway.client.deliveries.list(),
    ];
    await restore();
    await Promise.all([gateway.client.events.runAgain(id), gateway.client.events.runAgain(id)]);
    await gateway.client.incidents.retry(incident.id);
    await expect(gateway.client.deliveries.retry(lost.id)).rejects.toThrow("twice");
    await gateway.settle();
    expect([texts(slack.sent), (await gateway.client.events.get(id)).outcome]).toEqual([["ok"], "completed"]);
  });

  test("whose final text has arrived keeps its failed reply from being sent too", async () => {
    const { gateway, model, slack, faults } = await slackBot({ errorReply: false });
    model.script({ status: 401 }, calling("slack_reply", { text: "by the tool" }), "final");
    await gateway.say("hi");
    faults.push({ status: 400 });
    await gateway.client.events.rerun((await lastEvent(gateway)).id);
    await gateway.settle();
    const [reply] = await gateway.client.deliveries.list({ status: "failed" });
    await expect(gateway.client.deliveries.retry(reply.id)).rejects.toThrow("twice");
    expect(texts(slack.sent)).toEqual(["final"]);
  });

  test("inherits the finished steps, their files and their state, and repeats no send", async () => {
    let charges = 0;
    const charge = defineTool({
      name: "charge",
      description: "Once.",
      input: z.object({}),
      run: () => ++charges,
    });
    const config = { tools: { charge: true }, instruction: "Note: {temp:note?}." };
    const { gateway, model, slack } = await slackBot(config, { tools: [charge] });
    model.script(
      calling("slack_reply", { text: "On it." }),
      calling("charge"),
      calling("write", { path: "persist/receipt.txt", content: "paid" }),
      calling("set_state", { key: "temp:note", value: "kept" }),
      BAD_KEY,
    );
    await gateway.say("pay", "thread");
    model.script(
      calling("read", { path: "persist/receipt.txt" }),
      ({ last, system }) => `${last} ${/Note: \w*/.exec(system)}`,
    );
    await rerunLast(gateway);
    expect([texts(slack.sent), charges]).toEqual([
      ["On it.", SORRY, expect.stringMatching(/paid.*Note: kept/s)],
      1,
    ]);

    model.script(calling("read", { path: "persist/receipt.txt" }), ({ last }) => last);
    expect(texts(await gateway.say("again", "thread"))).toEqual([expect.stringContaining("paid")]);
    const questions = model.calls
      .at(-1)
      .messages.filter(({ role, content }) => role === "user" && content.includes("pay"));
    expect(questions).toHaveLength(1);
  });

  test("that fails too apologises no second time, and can be rerun from the first event", async () => {
    const { gateway, model, slack } = await slackBot();
    model.script(BAD_KEY, BAD_KEY);
    await gateway.say("hi");
    const { id } = await lastEvent(gateway);
    const incident = await onlyIncident(gateway);
    expect((await rerunLast(gateway)).status).toBe("failed");
    expect(await onlyIncident(gateway)).toMatchObject({ id: incident.id, count: 1 });
    await gateway.client.events.rerun(id);
    await gateway.settle();
    expect([texts(slack.sent), (await gateway.client.events.get(id)).outcome]).toEqual([
      [SORRY, "ok"],
      "completed",
    ]);
  });

  test("does not inherit the turn or the step that it failed on", async () => {
    const { gateway, model } = await slackBot();
    model.script({ text: "", finishReason: "length" });
    await gateway.say("hi");
    expect((await rerunLast(gateway)).result).toBe("ok");

    const calls = [];
    const step = (name) =>
      defineTool({
        name,
        description: name,
        input: z.object({ input: z.string() }),
        run: () => (calls.push(name) === 2 ? Promise.reject(new Error("Down.")) : name),
      });
    const other = await start({ tools: ["first", "second"].map(step) });
    await other.deploy({
      name: "bot",
      type: "runner",
      steps: ["first", "second"],
      tools: { first: true, second: true },
    });
    await other.client.runs.wait((await other.client.runs.start("bot", "go")).id);
    expect([(await rerunLast(other)).result, calls]).toEqual(["second", ["first", "second", "second"]]);
  });

  test("of a cancelled run asks anew for the approval that had expired", async () => {
    const { gateway, model } = await slackBot({ permission: { write: "ask" } });
    model.script(calling("write", { path: "a.txt", content: "x" }));
    await gateway.say("hi");
    await gateway.client.runs.cancel((await lastRun(gateway)).id);
    await until(async () => (await lastRun(gateway)).finishedAt);
    expect((await rerunLast(gateway)).approvals).toMatchObject([{ status: "pending" }]);
  });

  test("answers all the messages that were merged, from any of their events, and is forgotten with them", async () => {
    const { gateway, model, slack, deliver } = await slackBot({ onBusy: "merge", errorReply: false });
    await gateway.client.agents.pause("bot");
    const first = slack.write({ type: "app_mention", text: "<@U0BOT> apples" });
    await deliver(first);
    await deliver(slack.write({ type: "app_mention", text: "<@U0BOT> pears", thread_ts: first.ts }));
    model.script(BAD_KEY);
    await gateway.client.agents.resume("bot");
    await gateway.settle();
    // Release 0.1.0 also merged different people's messages.
    await database(gateway)`update swarmlord.events set sender = 'U0OTHER' where summary like '%pears'`;
    for (const { id } of await gateway.client.events.list()) await gateway.client.events.rerun(id);
    await gateway.settle();
    expect([texts(slack.sent), model.calls.at(-1).prompt]).toEqual([
      ["ok"],
      expect.stringMatching(/apples.+pears/s),
    ]);
    await gateway.client.forget("U0OTHER");
    expect(await dump(gateway)).not.toContain("pears");
  });

  test("reports to a callback under the id that its caller knows", async () => {
    const env = { SWARMLORD_ALLOW_PRIVATE_URLS: "127.0.0.1" };
    const { gateway, model, simulator } = await botOn(
      "webhook",
      { trigger: { response: { mode: "callback" } } },
      { env },
    );
    model.script(BAD_KEY);
    const { task_id } = await (
      await gateway.send(JSON.stringify({ callback_url: `${simulator.url}/back` }))
    ).json();
    await gateway.settle();
    await rerunLast(gateway);
    expect(texts(simulator.sent).map((text) => JSON.parse(text))).toMatchObject([
      { task_id, status: "failed" },
      { task_id, status: "completed" },
    ]);
  });
});

describe("cancelling a run", () => {
  test("withdraws the reply that waits out a 429", async () => {
    const { gateway, model, faults, slack } = await slackBot();
    faults.push(THROTTLE);
    model.script(calling("slack_reply", { text: "never" }));
    await gateway.send("one", "thread");
    await gateway.client.runs.cancel((await untilThrottled(gateway)).runId);
    await gateway.settle();
    expect(await lastRun(gateway)).toMatchObject({
      status: "cancelled",
      deliveries: [{ status: "withdrawn" }],
    });
    await gateway.say("two", "thread");
    expect(texts(slack.sent)).toEqual(["ok"]);
  });

  test("withdraws a final answer that is held up, and is refused once nothing is", async () => {
    const { gateway, faults, slack } = await slackBot();
    faults.push(THROTTLE);
    await gateway.send("hi");
    const { runId } = await untilThrottled(gateway);
    await gateway.client.runs.cancel(runId);
    await gateway.settle();
    expect(slack.sent).toEqual([]);
    await expect(gateway.client.runs.cancel(runId)).rejects.toThrow("no unfinished run");
  });

  test.each([
    ["drop-response", "sent", ["maybe"]],
    ["drop-request", "withdrawn", []],
  ])("after a %s, says what the provider has: %s", async (fault, status, sent) => {
    const { gateway, model, faults, slack } = await slackBot();
    faults.push(fault);
    slack.refusals.set("conversations.replies", "service_unavailable");
    model.script(calling("slack_reply", { text: "maybe" }));
    await gateway.send("hi");
    await gateway.client.runs.cancel((await untilThrottled(gateway)).runId);
    slack.refusals.clear();
    await gateway.settle();
    expect([(await lastRun(gateway)).deliveries[0].status, texts(slack.sent)]).toEqual([status, sent]);
  });

  test("leaves its notifications to go", async () => {
    const gateway = await start();
    const { simulator, faults } = gateway.provider("webhook");
    const notifications = [{ id: "n", url: simulator.url, events: ["task.started"] }];
    await gateway.deploy({ name: "bot", notifications });
    faults.push(THROTTLE);
    const held = heldTurn();
    gateway.model.script(held.turn);
    const { id } = await gateway.client.runs.start("bot", "go");
    await untilThrottled(gateway);
    await gateway.client.runs.cancel(id);
    expect((await gateway.client.runs.wait(id)).deliveries).toMatchObject([{ status: "pending" }]);
  });
});

describe("dropping a delivery", () => {
  test("lets its conversation go on, and closes its incident", async () => {
    const gateway = await start({ config: { timing: { stuckAfter: "1ms" } } });
    const { simulator, faults } = gateway.provider("webhook");
    await gateway.deploy({ name: "bot", outputs: [postTo(gateway)] });
    gateway.model.script("bad", "good");
    faults.push({ ...THROTTLE, status: 500 });
    for (const text of ["one", "two"]) await gateway.client.runs.start("bot", text, { conversation: "same" });
    const { id } = await untilThrottled(gateway);
    await onlyIncident(gateway);
    expect((await cliFor(gateway)(["deliveries", "drop", id])).stdout).toContain("will not be sent");
    await gateway.settle();
    expect([texts(simulator.sent), await gateway.client.incidents.list()]).toEqual([["good"], []]);
    const events = await gateway.client.events.list();
    expect(events.map(({ outcome }) => outcome)).toEqual(["completed", "undelivered"]);
    const [good] = await gateway.client.deliveries.list();
    await expect(gateway.client.deliveries.drop(good.id)).rejects.toThrow(
      "is sent, so there is nothing to drop",
    );
  });

  test("wakes the run that waits for it, and tells its model", async () => {
    const { gateway, model, faults } = await slackBot();
    faults.push(THROTTLE);
    model.script(calling("slack_reply", { text: "never" }), "NO_REPLY");
    await gateway.send("hi");
    await gateway.client.deliveries.drop((await untilThrottled(gateway)).id);
    await gateway.settle();
    expect(model.calls.at(-1).last).toContain("The operator withdrew it");
  });

  test("that has failed keeps a retry from sending it, or the reply that it stood in for", async () => {
    const { gateway, model, slack } = await slackBot();
    const restore = await revokeToken(gateway);
    model.script(calling("slack_reply", { text: "tool" }), "final");
    await gateway.say("hi");
    await restore();
    await gateway.client.deliveries.drop((await lastRun(gateway)).deliveries[1].id);
    await gateway.client.incidents.retry((await onlyIncident(gateway)).id);
    await gateway.settle();
    expect([slack.sent, await gateway.client.incidents.list()]).toEqual([[], []]);
  });
});
