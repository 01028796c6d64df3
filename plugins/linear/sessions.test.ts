import { expect, test } from "vitest";
import { z } from "zod";
import { defineTool } from "../../src/index.js";
import {
  botOn,
  calling,
  database,
  heldTurn,
  lastEvent,
  lastRun,
  modelOutage,
  postTo,
  secondNode,
  until,
  untilWaiting,
} from "../../tests/support/gateway.js";

const STOP = { signal: "stop" };
const asksFirst = { permission: { linear_create_issue: "ask" }, approvers: ["user-sam"] };

async function sessionBot(config = {}, options = undefined) {
  const bot = await botOn("linear", config, options);
  const { gateway, simulator } = bot;
  return {
    ...bot,
    event: (activity = undefined, session = "s1") => simulator.sessionEvent(session, activity),
    types: () => simulator.mutations.flatMap(({ content }) => content?.type ?? []),
    last: () => simulator.mutations.at(-1)?.content,
    state: (session = "s1") => simulator.sessions.get(session),
    statuses: async () => (await gateway.client.runs.list()).map(({ status }) => status),
  };
}

test("a request behind another is acknowledged at once, and each gets its answer", async () => {
  const { gateway, model, event, types, state } = await sessionBot();
  const held = heldTurn();
  model.script(held.turn);
  await gateway.post(event());
  await held.reached;
  const followUp = event({ body: "and this" });
  await Promise.all([gateway.post(followUp), gateway.post(followUp)]);
  await until(() => types().length === 2);
  expect(state()).toBe("active");
  held.release("first");
  await gateway.settle();
  expect(types()).toEqual(["thought", "thought", "response", "thought", "response"]);
});

test("a paused agent's session gets its thought, and the operator's cancel closes it", async () => {
  const { gateway, event, types, last } = await sessionBot();
  await gateway.client.agents.pause("bot");
  await gateway.post(event());
  await until(() => types().length === 1);
  await gateway.client.runs.cancel((await lastRun(gateway)).id);
  await gateway.settle();
  expect(last()).toEqual({ type: "response", body: "This was cancelled." });
});

test("Stop, taken by another node, cancels the running and the queued run and is told once", async () => {
  const { gateway, simulator, model, event, statuses, state } = await sessionBot();
  const held = heldTurn();
  model.script(held.turn);
  await gateway.post(event());
  await held.reached;
  const node = await secondNode(gateway);
  await gateway.post(event({ body: "and this" }));
  const stop = event(STOP);
  const url = gateway.webhookUrl.replace(gateway.url, node.url);
  await Promise.all([gateway.post(stop, url), gateway.post(stop, url)]);
  await gateway.settle();
  held.release("too late");
  expect(await statuses()).toEqual(["cancelled", "cancelled"]);
  const endings = simulator.mutations.filter(({ content }) => content.type !== "thought");
  expect(endings.map(({ content }) => content.body)).toEqual(["Stopped."]);
  expect([state(), model.calls.length]).toEqual(["complete", 1]);
});

test("an answer that commits before its node has heard of the Stop is not sent", async () => {
  const { gateway, model, event, types } = await sessionBot();
  const held = heldTurn();
  model.script(held.turn);
  await gateway.post(event());
  await held.reached;
  await until(() => types().length === 1);
  await database(gateway)`update swarmlord.runs set cancel_requested = true`;
  held.release("too late");
  await gateway.settle();
  expect(types()).toEqual(["thought"]);
});

test("Stop ends a wait for an approval, for a model and for a send", async () => {
  const { gateway, model, faults, event, take, last, types, statuses } = await sessionBot(asksFirst);
  model.script(calling("linear_create_issue", { title: "Next" }));
  await take(event(undefined, "approval"));
  await take(event(STOP, "approval"));
  await until(() => last().body === "Stopped.");
  await gateway.settle();
  expect(await gateway.client.approvals.list()).toMatchObject([{ status: "expired" }]);

  const held = heldTurn();
  model.script(held.turn);
  await gateway.post(event(undefined, "send"));
  await until(() => types().at(-1) === "thought");
  faults.push({ status: 429, headers: { "retry-after": "3000" } });
  held.release(calling("linear_comment", { body: "too late" }));
  await until(async () => (await lastRun(gateway)).deliveries.some(({ error }) => error));
  await take(event(STOP, "send"));

  modelOutage(gateway);
  await gateway.post(event(undefined, "model"));
  await untilWaiting(gateway);
  await take(event(STOP, "model"));
  expect(await statuses()).toEqual(["cancelled", "cancelled", "cancelled"]);
  expect(types().filter((type) => type === "response")).toHaveLength(3);
  expect(last().body).toBe("Stopped.");
});

test("Stop ends a job that the session began, and its ending starts no run", async () => {
  const held = heldTurn();
  const build = defineTool({
    name: "build",
    description: "Builds.",
    input: z.object({}),
    run: held.turn,
    longRunning: true,
  });
  const { gateway, model, event, take, last, statuses } = await sessionBot(
    { tools: { build: true } },
    { tools: [build] },
  );
  model.script(calling("build"), "started");
  await gateway.post(event());
  await held.reached;
  await until(() => last()?.body === "started");
  await take(event(STOP));
  expect([await statuses(), last().body]).toEqual([["cancelled", "completed"], "Stopped."]);
});

test("however a Stop meets the end of a run, nothing follows it", async () => {
  const { gateway, simulator, model, event } = await sessionBot();
  for (let round = 0; round < 20; round++) {
    const held = heldTurn();
    model.script(held.turn);
    await gateway.post(event(undefined, `s${round}`));
    await held.reached;
    setTimeout(held.release, round, "the answer");
    expect((await gateway.post(event(STOP, `s${round}`))).status).toBe(200);
    await gateway.settle();
    expect(simulator.sent.at(-1)).toEqual({ destination: `session s${round}`, text: "Stopped." });
  }
});

test("a Stop with nothing running closes the session, whatever events the agent hears", async () => {
  const { event, take, last } = await sessionBot({ trigger: { events: ["AgentSessionEvent.created"] } });
  await take(event(STOP));
  expect(last()).toEqual({ type: "response", body: "Stopped." });
});

test.each(["repeated", "late"])("a %s Stop spares what was asked after it", async (kind) => {
  const { gateway, simulator, model, event, take, last, statuses } = await sessionBot();
  const stop = event(STOP);
  if (kind === "repeated") await take(stop);
  simulator.clockAheadMs = 1000;
  const held = heldTurn();
  model.script(held.turn);
  await gateway.post(event({ body: "go on" }));
  await held.reached;
  await gateway.post(stop);
  held.release("the answer");
  await gateway.settle();
  expect([await statuses(), last().body]).toEqual([["completed"], "the answer"]);
  expect(simulator.sent.filter(({ text }) => text === "Stopped.")).toHaveLength(kind === "late" ? 0 : 1);
});

test("a request that arrives after its own Stop starts no run", async () => {
  const { gateway, simulator, event, take, types, statuses } = await sessionBot();
  const request = event();
  simulator.clockAheadMs = 1000;
  await take(event(STOP));
  await take(request);
  expect((await lastEvent(gateway)).reason).toContain("stopped the agent after writing this");
  expect([types(), await statuses()]).toEqual([["response"], []]);
});

test("a sender outside allowFrom can neither stop a run nor end its session", async () => {
  const { gateway, model, event, types, statuses } = await sessionBot({
    trigger: { allowFrom: ["user-sam"] },
  });
  const held = heldTurn();
  model.script(held.turn);
  await gateway.post(event());
  await held.reached;
  await gateway.post(event({ ...STOP, userId: "user-eve" }));
  expect((await lastEvent(gateway)).reason).toContain("allowFrom");
  await gateway.post(event({ body: "me too", userId: "user-eve" }));
  held.release("the answer");
  await gateway.settle();
  expect([await statuses(), types()]).toEqual([["completed"], ["thought", "thought", "thought", "response"]]);
});

test.each([{}, { errorReply: false }])("a run that fails ends with an error: %j", async (config) => {
  const { model, event, take, types } = await sessionBot(config);
  model.otherwise = { status: 400, error: "Bad request" };
  await take(event());
  expect(types()).toEqual(["thought", "error"]);
});

test("a run that times out ends with an error", async () => {
  const { model, event, take, types, statuses } = await sessionBot({ timeout: "1s" });
  model.otherwise = heldTurn().turn;
  await take(event());
  expect([await statuses(), types()]).toEqual([["timed_out"], ["thought", "error"]]);
});

test("a session is closed once, however its answer leaves", async () => {
  const { gateway, simulator, model, event, take, types } = await sessionBot();
  model.script("NO_REPLY", calling("linear_comment", { body: "by tool" }), "NO_REPLY");
  await take(event());
  await take(event({ body: "more" }));
  for (const output of [postTo(gateway), { provider: "linear", action: "comment" }]) {
    await gateway.deploy({ name: "bot", trigger: { provider: "linear" }, outputs: [output] });
    await take(event({ body: "more" }));
  }
  expect(types()).toEqual(Array(4).fill(["thought", "response"]).flat());
  const answers = simulator.sent.filter((_, index) => index % 2).map(({ text }) => text);
  expect(answers).toEqual(["Done.", "by tool", "Done.", "ok"]);
});

test("a filtered request ends its session with one error that shows no config", async () => {
  const { event, take, types, last } = await sessionBot({ trigger: { when: "event.hidden" } });
  const request = event();
  await take(request);
  await take(request);
  expect(types()).toEqual(["error"]);
  expect(last().body).not.toContain("hidden");
});

test("each session over a rate limit is told", async () => {
  const { event, take, state } = await sessionBot({
    rateLimit: { limits: [{ type: "count", limit: 1, window: "hour", scope: "agent" }] },
  });
  for (const session of ["a", "b", "c"]) await take(event(undefined, session));
  expect(["a", "b", "c"].map(state)).toEqual(["complete", "error", "error"]);
});

test("a request over a rate limit is told once, however often it is delivered", async () => {
  const { gateway, event, take, types } = await sessionBot({
    rateLimit: { limits: [{ type: "count", limit: 1, window: "hour", scope: "agent" }] },
  });
  await take(event());
  const request = event(undefined, "s2");
  await Promise.all([gateway.post(request), gateway.post(request)]);
  await take(request);
  expect(types()).toEqual(["thought", "response", "error"]);
  expect((await lastEvent(gateway)).status).toBe("duplicate");
});

test("an answer that Linear refuses ends its session with an error, and can be sent again", async () => {
  const { gateway, model, event, take, types, faults, state, last } = await sessionBot();
  model.script(async () => {
    await until(() => types().length === 1);
    faults.push({ status: 400 });
    return "The answer";
  });
  await take(event());
  expect([types(), state()]).toEqual([["thought", "error"], "error"]);
  const [{ id }] = await gateway.client.incidents.list();
  await gateway.client.incidents.retry(id);
  await gateway.settle();
  expect([types(), last().body]).toEqual([["thought", "error", "response"], "The answer"]);
});

test("an approval has the session await input, until an approver answers", async () => {
  const { gateway, model, event, take, types, last, state } = await sessionBot(asksFirst);
  model.script(calling("linear_create_issue", { title: "Next" }));
  await take(event());
  const [body] = /approve \w{6}/.exec(last().body);
  await take(event({ body, userId: "user-eve" }));
  expect([state(), last().body]).toEqual(["awaitingInput", expect.stringContaining("not one of")]);
  await take(event({ body }));
  expect((await lastRun(gateway)).status).toBe("completed");
  expect(types()).toEqual(["thought", "elicitation", "elicitation", "thought", "response"]);
});

test("word of a delay keeps the session active", async () => {
  const { gateway, event, types } = await sessionBot({}, { config: { timing: { stuckAfter: "100ms" } } });
  const outage = modelOutage(gateway);
  await gateway.post(event());
  await until(() => types().length === 2);
  outage.end();
  await gateway.settle();
  expect(types()).toEqual(["thought", "thought", "response"]);
});
