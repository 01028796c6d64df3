import { describe, expect, test } from "vitest";
import { z } from "zod";
import { defineTool } from "../../../src/index.js";
import { wakeLanes } from "../../../src/platform/queue/jobs.js";
import { anyLaneIsAwake } from "../../../src/platform/queue/lease.js";
import {
  botOn,
  calling,
  database,
  heldTurn,
  lastRun,
  modelOutage,
  postTo,
  secondNode,
  slackBot,
  start,
  texts,
  until,
  untilWaiting,
} from "../../support/gateway.js";
import { cliFor, servedGateways } from "../../support/processes.js";

const OVERLOADED = { status: 529, error: "Overloaded" };
const DELAY = "This is taking longer than usual. I will answer as soon as I can.";
const QUICK_NOTICE = { config: { timing: { stuckAfter: "100ms" } } };

/** Stops the probes, as a long pause that the vendor asked for does. */
const LONG_PAUSE = { status: 429, headers: { "retry-after": "500" }, error: "Slow down." };

async function changeAndWake(gateway, change) {
  const sql = database(gateway);
  await change(sql);
  await wakeLanes(sql, sql`select 'conversation' as kind, id as key from swarmlord.conversations`);
}

/** The deploy ages too. One that seemed later than the wait would get a probe, which writes its pause anew. */
const skipAhead = (gateway, time) =>
  changeAndWake(gateway, (sql) => {
    const back = sql`- ${time}::interval`;
    return sql`
      with deploys as (update swarmlord.agents set updated_at = updated_at ${back})
      update swarmlord.model_waits
      set since = since ${back}, tried_at = tried_at ${back}, gives_up_at = gives_up_at ${back}`;
  });

const endPauses = (gateway) =>
  changeAndWake(
    gateway,
    (sql) => sql`
      update swarmlord.model_waits
      set paused_until = array_fill(now(), array[cardinality(models)]), tried_at = now() - interval '1 min'`,
  );

function untilQuiet(gateway) {
  const sql = database(gateway);
  return until(async () => (await sql`select where ${anyLaneIsAwake(sql, "conversation")}`).count === 0);
}

describe("a run whose model is down", () => {
  test("waits without a worker, and goes on from its journal", async () => {
    let charges = 0;
    const charge = defineTool({
      name: "charge",
      description: "Once.",
      input: z.object({}),
      run: () => ++charges,
    });
    const { gateway, model, slack } = await slackBot(
      { tools: { charge: true } },
      { tools: [charge], env: { SWARMLORD_CONCURRENCY: "1" } },
    );
    await gateway.client.deploy({
      "swarmlord.jsonc": JSON.stringify({ name: "other", model: "ollama/other" }),
    });
    let isDown = true;
    model.script(calling("charge"));
    model.otherwise = (call) =>
      call.model === "other" ? "fine" : isDown ? OVERLOADED : `Charged ${call.last}.`;
    await gateway.send("pay");
    const [waiting] = await untilWaiting(gateway);
    expect(waiting).toMatchObject({
      error: null,
      waitReason: expect.stringContaining("HTTP 529: Overloaded"),
    });
    expect((await gateway.client.runs.wait((await gateway.client.runs.start("other", "hi")).id)).result).toBe(
      "fine",
    );

    isDown = false;
    await gateway.settle();
    expect([texts(slack.sent), charges]).toEqual([["Charged 1."], 1]);
    expect(await gateway.client.runs.get(waiting.id)).toMatchObject({ waitingFor: null, waitReason: null });
    expect(await database(gateway)`select from swarmlord.model_waits`).toHaveLength(0);
  });

  test("is answered once and in order with 99 others, through a kill -9, and each place is told once", async () => {
    const { nodes, launch } = servedGateways();
    const { gateway, slack } = await slackBot({}, { launch, ...QUICK_NOTICE });
    const outage = modelOutage(gateway);
    const threads = Array.from({ length: 20 }, (_, thread) => `t${thread}`);
    const send = async (numbers) => {
      for (const number of numbers)
        await Promise.all(threads.map((thread) => gateway.send(`${thread}-${number}`, thread)));
    };
    await send([1, 2, 3]);
    await untilWaiting(gateway, 19);
    await nodes[0].stop("SIGKILL");
    await gateway.restart();
    await send([4, 5]);
    await until(() => slack.sent.length >= threads.length);
    outage.end();
    await gateway.settle();

    const byPlace = new Map(slack.sent.map(({ destination }) => [destination, []]));
    for (const { destination, text } of slack.sent) byPlace.get(destination).push(text);
    expect([...byPlace.values()].sort()).toEqual(
      threads.map((thread) => [DELAY, ...[1, 2, 3, 4, 5].map((number) => `re: ${thread}-${number}`)]).sort(),
    );
  });

  test("shares one probe with the others, on however many nodes", async () => {
    const { gateway, model, slack } = await slackBot();
    await secondNode(gateway);
    modelOutage(gateway, LONG_PAUSE);
    for (let number = 0; number < 10; number++) {
      await gateway.send(`m${number}`);
      await untilWaiting(gateway, number + 1);
    }
    // The first was asked for a pause, so the others have not asked at all.
    expect(model.calls).toHaveLength(1);

    for (const calls of [2, 3]) {
      await endPauses(gateway);
      await until(() => model.calls.length >= calls);
      await untilWaiting(gateway, 10);
      expect(model.calls).toHaveLength(calls);
    }
    modelOutage(gateway).end();
    await endPauses(gateway);
    await gateway.settle();
    expect([model.calls.length, slack.sent.length]).toEqual([13, 10]);
  });

  test("makes no quick retries once other runs have shown the outage", async () => {
    const { gateway, model } = await slackBot(
      {},
      { config: { timing: { heartbeat: "1m", nodeTimeout: "3m" } } },
    );
    modelOutage(gateway);
    for (let number = 0; number < 8; number++) {
      await gateway.send(`m${number}`);
      await untilWaiting(gateway, number + 1);
    }
    const asked = (number) => model.calls.filter(({ prompt }) => prompt.includes(`m${number}`)).length;
    expect([0, 1, 2].map(asked)).toEqual([4, 4, 1]);
    expect(Math.max(...[3, 4, 5, 6, 7].map(asked))).toBeLessThanOrEqual(1);
  });

  test("holds back no other run when only its own request fails", async () => {
    const { gateway, model, slack } = await slackBot();
    model.otherwise = ({ prompt }) => (prompt.includes("poison") ? { status: 500 } : "ok");
    for (let number = 1; number <= 4; number++) await gateway.send(`poison ${number}`);
    await untilWaiting(gateway, 3);
    await gateway.send("hello");
    await until(() => slack.sent.length > 0);
    expect(texts(slack.sent)).toEqual(["ok"]);
  });

  test("waits out a pause that the vendor puts in the body", async () => {
    const { gateway, model } = await slackBot();
    modelOutage(gateway, { status: 429, error: 'Quota exceeded. "retryDelay": "250s"' });
    await gateway.send("hi");
    await untilWaiting(gateway);
    const [{ seconds }] = await database(gateway)`
      select extract(epoch from paused_until[1] - tried_at)::float8 as seconds from swarmlord.model_waits`;
    expect([seconds, model.calls.length]).toEqual([250, 1]);
  });

  test("goes on when a fallback comes back first", async () => {
    const { gateway, model, slack } = await slackBot({ fallbackModels: ["ollama/spare"] });
    modelOutage(gateway);
    await gateway.send("hi");
    await untilWaiting(gateway);
    model.otherwise = (call) => (call.model === "spare" ? "from the spare" : OVERLOADED);
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(["from the spare"]);
  });

  test.each([OVERLOADED, LONG_PAUSE])(
    "is rescued from $status by a deploy that names another model",
    async (fault) => {
      const { gateway, model, slack } = await slackBot();
      model.otherwise = (call) => (call.model === "spare" ? "from the spare" : fault);
      for (const text of ["one", "two"]) await gateway.send(text);
      await untilWaiting(gateway, 2);
      await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, model: "ollama/spare" });
      await gateway.settle();
      expect(texts(slack.sent)).toEqual(["from the spare", "from the spare"]);
    },
  );

  test("is rescued by a deploy that its node has not heard of", async () => {
    const { gateway, model, slack } = await slackBot({ model: "ollama/spare" });
    await gateway.deploy({ name: "bot", trigger: { provider: "slack" } });
    model.otherwise = (call) => (call.model === "spare" ? "from the spare" : LONG_PAUSE);
    for (const text of ["one", "two"]) await gateway.send(text);
    await untilWaiting(gateway, 2);
    await database(gateway)`update swarmlord.agents set revision = 1, updated_at = now()`;
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(["from the spare", "from the spare"]);
  });

  test.each([
    ["ollama/spare", "from the spare"],
    [undefined, "from its own"],
  ])("heeds a deploy with the model %s that came while it was still at work", async (name, answer) => {
    const { gateway, model, slack } = await slackBot();
    const held = heldTurn();
    model.script(held.turn, (call) => (call.model === "spare" ? "too soon" : LONG_PAUSE));
    model.otherwise = (call) => (call.model === "spare" ? "from the spare" : "from its own");
    await gateway.send("hi");
    await held.reached;
    await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, model: name, description: "New." });
    held.release(calling("slack_read_thread"));
    if (!name) {
      await untilWaiting(gateway);
      await untilQuiet(gateway);
      expect(model.calls).toHaveLength(2);
      await endPauses(gateway);
    }
    await gateway.settle();
    expect([texts(slack.sent), model.calls.length]).toEqual([[answer], 3]);
  });

  test.each([
    ["a child that is a tool", { agentTools: ["a"] }, [calling("a", { request: "go" })]],
    ["children that work in parallel", { type: "parallel", subAgents: ["a", "b"] }, ["The first."]],
  ])("waits in %s too", async (_, team, turns) => {
    const agents = Object.fromEntries(
      (team.agentTools ?? team.subAgents).map((name) => [name, { instruction: name }]),
    );
    const { gateway, model, slack } = await slackBot({ ...team, agents });
    model.script(...turns);
    const outage = modelOutage(gateway);
    await gateway.send("hi");
    await untilWaiting(gateway);
    outage.end();
    await gateway.settle();
    expect(await lastRun(gateway)).toMatchObject({ status: "completed", warnings: [] });
    expect(slack.sent).toHaveLength(1);
    expect(JSON.stringify(model.calls)).not.toContain("Overloaded");
  });

  test("does not spend its timeout on waiting, or on quick retries", async () => {
    const timing = { firstRetry: "9s" };
    const { gateway, model } = await slackBot({ timeout: "12s" }, { config: { timing } });
    modelOutage(gateway);
    await gateway.send("hi");
    await untilWaiting(gateway);
    expect(model.calls).toHaveLength(1);
  });

  test("takes down what it had streamed", async () => {
    const { gateway, model, slack } = await slackBot({ trigger: { provider: "slack", stream: true } });
    async function* pieces() {
      yield "Half an ans";
      await until(() => slack.sent.length > 0);
      throw new Error("The stream breaks.");
    }
    model.script({ pieces: pieces() });
    const outage = modelOutage(gateway);
    await gateway.send("hi");
    await untilWaiting(gateway);
    outage.end();
    await gateway.settle();
    expect((await lastRun(gateway)).deliveries).toMatchObject([{ status: "withdrawn" }, { text: "re: hi" }]);
  });

  test("gives up after waitForModel, and apologises", async () => {
    const { gateway, model, slack } = await slackBot({ waitForModel: "2h" });
    modelOutage(gateway, LONG_PAUSE);
    await gateway.send("hi");
    await untilWaiting(gateway);
    const sql = database(gateway);
    const [due] = await until(async () => {
      const rows = await sql`
        select round(extract(epoch from due_at - now()) / 3600)::int as hours from swarmlord.due_times where name = 'waitForModel'`;
      return rows.length > 0 && rows;
    });
    expect(due.hours).toBe(2);
    await skipAhead(gateway, "2h");
    await gateway.settle();
    expect(await lastRun(gateway)).toMatchObject({
      status: "failed",
      error: expect.stringMatching(/Slow down.+waited 1?2/),
    });
    expect([texts(slack.sent).at(-1), model.calls.length]).toEqual([expect.stringContaining("Sorry"), 1]);
    expect(await sql`select from swarmlord.model_waits`).toHaveLength(0);
  });

  test("fails at once, with the others, when the fault turns out to last", async () => {
    const { gateway } = await slackBot();
    modelOutage(gateway);
    for (const text of ["one", "two", "three"]) await gateway.send(text);
    await untilWaiting(gateway, 2);
    modelOutage(gateway, { status: 401 });
    await gateway.settle();
    expect(await gateway.client.runs.list({ status: "failed" })).toHaveLength(3);
  });

  test("can be cancelled, and the next one then waits in its place", async () => {
    const { gateway, slack } = await slackBot();
    const outage = modelOutage(gateway);
    for (const text of ["one", "two"]) await gateway.send(text, "thread");
    const [first] = await untilWaiting(gateway);
    await gateway.client.runs.cancel(first.id);
    expect((await gateway.client.runs.wait(first.id)).status).toBe("cancelled");
    await untilWaiting(gateway);
    outage.end();
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(["re: two"]);
  });
});

describe("the notice of a delay", () => {
  test.each([
    [{ delayReply: "One moment." }, ["One moment."]],
    [{ delayReply: false }, []],
    [{ errorReply: false }, []],
  ])("with %j is %j", async (config, notices) => {
    const { gateway, slack } = await slackBot(config);
    modelOutage(gateway, LONG_PAUSE);
    await gateway.send("hi");
    await untilWaiting(gateway);
    expect(slack.sent).toEqual([]);
    await skipAhead(gateway, "61 s");
    await untilQuiet(gateway);
    modelOutage(gateway).end();
    await endPauses(gateway);
    await gateway.settle();
    expect(texts(slack.sent)).toEqual([...notices, "re: hi"]);
  });

  test("is not for someone who has had their reply through a tool", async () => {
    const { gateway, model, slack } = await slackBot({}, QUICK_NOTICE);
    const outage = modelOutage(gateway);
    model.script(calling("slack_reply", { text: "42" }));
    await gateway.send("answered", "a");
    await untilWaiting(gateway);
    await gateway.send("unanswered", "b");
    await until(() => slack.sent.length > 1);
    outage.end();
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(["42", DELAY, "re: unanswered"]);
  });

  test("is not repeated when the next run of the conversation has to wait too", async () => {
    const { gateway, slack } = await slackBot({}, QUICK_NOTICE);
    modelOutage(gateway, LONG_PAUSE);
    for (const text of ["one", "two"]) await gateway.send(text, "thread");
    await until(() => slack.sent.length > 0);
    const [first] = await untilWaiting(gateway);
    await gateway.client.runs.cancel(first.id);
    await until(async () => (await untilWaiting(gateway))[0].id !== first.id);
    await skipAhead(gateway, "1 min");
    modelOutage(gateway).end();
    await endPauses(gateway);
    await gateway.settle();
    expect(texts(slack.sent)).toEqual([DELAY, "re: two"]);
  });
});

describe("a run does not wait", () => {
  test("with waitForModel false", async () => {
    const { gateway } = await slackBot({ waitForModel: false });
    modelOutage(gateway);
    expect(texts(await gateway.say("hi"))).toEqual([expect.stringContaining("Sorry")]);
  });

  test("while a webhook's caller or a terminal is blocked on it", async () => {
    const { gateway } = await botOn("webhook");
    modelOutage(gateway);
    expect((await gateway.send("hi")).status).toBe(500);
    expect(await cliFor(gateway)(["run", "bot", "hi"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("Overloaded"),
    });
  });

  test("unless that caller has been told 202 by then", async () => {
    const { gateway, model } = await botOn("webhook", { trigger: { response: { timeout: "1ms" } } });
    modelOutage(gateway);
    expect((await gateway.send("hi")).status).toBe(202);
    await untilWaiting(gateway);
    model.otherwise = "late";
    await gateway.settle();
    expect((await lastRun(gateway)).result).toBe("late");
  });

  test("past its schedule's next tick, which runs in its place", async () => {
    const gateway = await start();
    await gateway.setClock("2027-03-01T08:30:00Z");
    await gateway.deploy({
      name: "bot",
      schedule: { cron: "0 * * * *", prompt: "Check." },
      outputs: [postTo(gateway)],
    });
    modelOutage(gateway, LONG_PAUSE);
    await gateway.setClock("2027-03-01T09:50:00Z");
    const [first] = await untilWaiting(gateway);
    const [{ minutes }] = await database(gateway)`
      select round(extract(epoch from gives_up_at - since) / 60)::int as minutes from swarmlord.model_waits`;
    expect(minutes).toBe(10);

    await gateway.setClock("2027-03-01T10:00:00Z");
    expect((await gateway.client.runs.wait(first.id)).status).toBe("failed");
    expect((await gateway.client.events.list()).map(({ status }) => status)).toEqual([
      "accepted",
      "accepted",
    ]);
  });
});
