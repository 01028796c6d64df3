import { expect, test } from "vitest";
import { z } from "zod";
import { withoutDate } from "../../../src/agent/prompt/date-line.js";
import { defineTool } from "../../../src/index.js";
import {
  calling,
  heldTurn,
  lastRun,
  slackBot,
  start,
  texts,
  toolUser,
  until,
} from "../../support/gateway.js";
import { servedGateways } from "../../support/processes.js";

/** Children whose instruction is their name in capitals, so that a test can tell who is asking the model. */
const team = (...names) =>
  Object.fromEntries(names.map((name) => [name, { instruction: name.toUpperCase() }]));
const speaker = ({ system }) => /^[A-Z]+/.exec(system)?.[0].toLowerCase();
const TRANSFER = { instruction: "TRIAGE", subAgents: ["billing"], agents: team("billing") };

test("a mention passes a moderator and a pipeline, and gets one reply", async () => {
  const { gateway, model } = await slackBot({
    type: "conditional",
    conditionAgent: "moderator",
    conditionField: "verdict.safe",
    onTrueAgent: "pipeline",
    onFalseResponse: "I cannot help with that.",
    agents: {
      ...team("moderator", "researcher", "writer"),
      pipeline: { type: "sequential", subAgents: ["researcher", "writer"] },
    },
  });
  model.script('```json\n{"verdict": {"safe": true}}\n```', "three facts", "the article");
  expect(texts(await gateway.say("write about bees"))).toEqual(["the article"]);
  expect(model.calls.map(speaker)).toEqual(["moderator", "researcher", "writer"]);
  expect(model.calls[2].prompt).toMatch(/write about bees.*three facts/s);
  expect((await lastRun(gateway)).steps.map(({ key }) => key)).toContain("pipeline@then/writer@2/turn:1");

  for (const verdict of ['{"verdict": {"safe": false}}', "I am not sure"]) {
    model.script(verdict);
    expect(texts(await gateway.say("something bad"))).toEqual(["I cannot help with that."]);
  }
  expect((await lastRun(gateway)).warnings).toEqual([expect.stringContaining("counted as false")]);
});

test("parallel members are at work at the same time, share the workspace, and answer in their order", async () => {
  const { model, ask, gateway } = await toolUser({
    type: "parallel",
    subAgents: ["a", "b"],
    agents: team("a", "b"),
  });
  model.otherwise = async (call) => {
    await until(() => model.calls.length >= 2);
    return call.last === "go"
      ? calling("write", { path: `${speaker(call)}.txt`, content: "x" })
      : `from ${speaker(call)}`;
  };
  const run = await ask();
  expect(run.result).toBe("**a**\nfrom a\n\n**b**\nfrom b");
  expect(Object.keys(await gateway.client.runs.files(run.id))).toEqual(["a.txt", "b.txt"]);
});

test("a loop ends on exit_loop, or else at maxIterations", async () => {
  const { model, ask } = await toolUser({
    type: "loop",
    maxIterations: 3,
    subAgents: ["coder", "reviewer"],
    agents: team("coder", "reviewer"),
  });
  model.script("draft 1", "too long", "draft 2", calling("exit_loop"));
  expect((await ask()).result).toBe("draft 2");
  expect(model.calls[2].prompt).toContain("too long");
  await ask();
  expect(model.calls).toHaveLength(4 + 6);
});

test("a runner passes each tool's output to the next, with no model", async () => {
  const tools = [
    defineTool({
      name: "twice",
      description: "",
      input: z.object({ n: z.number() }),
      run: ({ n }) => ({ n: 2 * n }),
    }),
    defineTool({
      name: "spell",
      description: "",
      input: z.object({ n: z.number() }),
      run: ({ n }) => `It is ${n}.`,
    }),
  ];
  const { model, ask } = await toolUser(
    { type: "runner", steps: ["twice", "twice", "spell"] },
    {},
    { tools },
  );
  expect((await ask('{"n": 3}')).result).toBe("It is 12.");
  expect(await ask("words")).toMatchObject({
    status: "failed",
    error: expect.stringContaining("Step 1, twice"),
  });
  expect(model.calls).toEqual([]);
});

test("a transfer holds for later messages, in that conversation only, until it is handed back", async () => {
  const { gateway, model } = await slackBot(TRANSFER);
  model.script(calling("transfer_to_billing"), "Refunded.");
  expect(texts(await gateway.say("refund me", "one"))).toEqual(["Refunded."]);
  await gateway.restart();
  await gateway.say("thanks", "one");
  await gateway.say("hello", "two");
  model.script(calling("transfer_to_bot"), "Back with me.");
  expect(texts(await gateway.say("another matter", "one"))).toEqual(["Back with me."]);
  await gateway.say("and then", "one");
  expect(model.calls.map(speaker)).toEqual([
    "triage",
    "billing",
    "billing",
    "triage",
    "billing",
    "triage",
    "triage",
  ]);
  expect(JSON.stringify(model.calls[2].messages)).toContain("Refunded.");
});

test("agents that pass a conversation to and fro stop at the run's limit", async () => {
  const { model, ask } = await toolUser(TRANSFER, {}, { config: { limits: { modelTurns: 6 } } });
  model.otherwise = (call) => calling(speaker(call) === "triage" ? "transfer_to_billing" : "transfer_to_bot");
  expect((await ask()).error).toContain("limit of 6 model turns");
  expect(model.calls).toHaveLength(6);
});

test("an agent tool works in isolation, may be deployed apart, and its failure is told to its caller", async () => {
  const gateway = await start();
  await gateway.deploy({ name: "checker", instruction: "CHECKER" }, { "own.txt": "its own" });
  await gateway.deploy({ name: "bot", agentTools: ["checker"] });
  const { model, client } = gateway;
  model.script(
    calling("write", { path: "private.txt", content: "x" }),
    calling("checker", { request: "is it true?" }),
    calling("bash", { command: "ls" }),
    "It is.",
    calling("checker", { request: "again" }),
    { status: 400 },
    "Done.",
  );
  expect((await client.runs.wait((await client.runs.start("bot", "my private question")).id)).result).toBe(
    "Done.",
  );
  expect(model.calls[2].messages.map(({ content }) => withoutDate(content))).toEqual([
    expect.stringMatching(/^CHECKER/),
    "is it true?",
  ]);
  expect(model.calls[3].last).toContain("own.txt");
  expect(model.calls[3].last).not.toContain("private.txt");
  expect(model.calls[4].last).toBe("It is.");
  expect(model.calls[6].last).toContain("HTTP 400");
});

test("a child narrows permissions and cannot widen them, and its approval parks the whole run", async () => {
  const { gateway, model } = await toolUser({
    agentTools: ["child"],
    tools: { grep: false },
    permission: { bash: "deny", write: "ask" },
    agents: { child: { tools: { grep: true }, permission: { bash: "allow", write: "allow", read: "deny" } } },
  });
  model.script(
    calling("child", { request: "write it" }),
    calling("write", { path: "a", content: "b" }),
    "written",
    "all done",
  );
  const { id } = await gateway.client.runs.start("bot", "go");
  const [approval] = await until(async () => {
    const list = await gateway.client.approvals.list();
    return list.length > 0 && list;
  });
  expect(model.calls[1].tools).toEqual(["write", "edit"]);
  await gateway.client.approvals.approve(approval.id);
  expect((await gateway.client.runs.wait(id)).result).toBe("all done");
  expect(model.calls).toHaveLength(4);
});

test("expectedTools is met by any member, and the last is reminded", async () => {
  const config = {
    type: "sequential",
    subAgents: ["a", "b"],
    agents: team("a", "b"),
    expectedTools: ["write"],
  };
  const { gateway, model, ask } = await toolUser({ ...config, onMissedExpectedTool: "fail" });
  const write = calling("write", { path: "a", content: "b" });
  model.script(write);
  expect((await ask()).status).toBe("completed");
  expect((await ask()).error).toContain("without calling write");
  await gateway.deploy({ name: "bot", ...config, onMissedExpectedTool: "retry" });
  model.script("first", "forgot", write, "there");
  expect(await ask()).toMatchObject({ result: "there", warnings: [] });
});

test("cancelling stops a child in the middle of its turn", async () => {
  const { gateway, model } = await toolUser({
    type: "sequential",
    subAgents: ["a", "b"],
    agents: team("a", "b"),
  });
  const held = heldTurn();
  model.script(held.turn);
  const { id } = await gateway.client.runs.start("bot", "go");
  await held.reached;
  await gateway.client.runs.cancel(id);
  expect((await gateway.client.runs.wait(id)).status).toBe("cancelled");
  expect(model.calls).toHaveLength(1);
});

test("after kill -9 in the middle of a pipeline, a finished child does not run again", async () => {
  const { nodes, launch } = servedGateways();
  const { gateway, model, slack } = await slackBot(
    { type: "sequential", subAgents: ["a", "b", "c"], agents: team("a", "b", "c") },
    { launch },
  );
  const held = heldTurn();
  model.script("from a", held.turn, "from b", "from c");
  await gateway.send("go");
  await held.reached;
  await nodes[0].stop("SIGKILL");
  await gateway.restart();
  await gateway.settle();
  expect(model.calls.map(speaker)).toEqual(["a", "b", "b", "c"]);
  expect(texts(slack.sent)).toEqual(["from c"]);
});

test("a cycle, an unknown child, too deep a tree and a misplaced key are deploy errors", async () => {
  const gateway = await start();
  const chain = Object.fromEntries(
    Array.from({ length: 10 }, (_, n) => [`n${n}`, { agentTools: n < 9 ? [`n${n + 1}`] : [] }]),
  );
  for (const [config, complaint] of [
    [
      { subAgents: ["a"], agents: { a: { agentTools: ["b"] }, b: { subAgents: ["a"] } } },
      "cycle: bot → a → b → a",
    ],
    [
      { subAgents: ["a"], agents: { a: { subAgents: ["writre"] }, writer: {} } },
      /no agent "writre": bot → a → writre.*Did you mean "writer"/,
    ],
    [{ agentTools: ["n0"], agents: chain }, "deeper than the limit of 8"],
    [{ type: "loop" }, "a loop agent needs subAgents"],
    [
      { agents: { a: { steps: ["bash"] } } },
      /swarmlord.jsonc:\d+: agents.a.steps: an agent of the type llm does not use this/,
    ],
  ])
    await expect(gateway.deploy({ name: "bot", ...config })).rejects.toThrow(complaint);

  await gateway.deploy({ name: "first" });
  await gateway.deploy({ name: "second", agentTools: ["first"] });
  await expect(gateway.deploy({ name: "first", subAgents: ["second"] })).rejects.toThrow(
    "cycle: first → second → first",
  );
});

test("the triage example hands a question to billing, which answers from the handbook", async () => {
  const gateway = await start();
  await gateway.deploy("examples/triage");
  gateway.model.script(
    calling("transfer_to_billing"),
    calling("search", { query: "refund" }),
    ({ last }) => JSON.parse(last).results[0].text,
  );
  expect(texts(await gateway.say("Where is my refund?"))).toEqual([
    expect.stringContaining("five working days"),
  ]);
});

test("a deployed child reads its own app state, and its alert reports do not swallow the answer", async () => {
  const { gateway, model } = await slackBot();
  await gateway.deploy({ name: "monitor", instruction: "Region: {app:region}.", alerts: {} });
  await gateway.client.agents.setState("monitor", "region", "north");
  await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, agentTools: ["monitor"] });
  model.script(
    calling("monitor", { request: "check" }),
    calling("report_alert", { key: "a", state: "firing" }),
    "down",
    "It is down.",
  );
  expect(texts(await gateway.say("status?"))).toEqual(["It is down."]);
  expect(model.calls[1].system).toContain("Region: north.");
});
