import { describe, expect, test } from "vitest";
import { withoutDate } from "../../../src/agent/prompt/date-line.js";
import { calling, lastRun, slackBot, start, texts, toolUser } from "../../support/gateway.js";

test("the parts come in order, and systemPrompt or a function replaces the instruction", async () => {
  const config = {
    globalInstruction: "G",
    instructionFile: "./prompts/a.md",
    prompt: { role: "R", guidance: "U" },
  };
  const files = { "prompts/a.md": "I" };
  const instructions = { computed: ({ sender, state }) => `for ${sender} in ${state["app:env"]}` };
  const { gateway, model, ask } = await toolUser(config, files, { instructions });
  await ask();
  await gateway.deploy({ name: "bot", ...config, prompt: { systemPrompt: "S" } }, files);
  await ask();
  await gateway.deploy({ name: "computed", ...config }, files);
  await gateway.client.agents.setState("computed", "env", "prod");
  await gateway.client.runs.wait((await gateway.client.runs.start("computed", "go")).id);
  expect(model.calls.map(({ system }) => system.split("\n\n").join("|"))).toEqual([
    "G|Your role: R|I|U",
    "G|S",
    "G|Your role: R|for operator in prod|U",
  ]);
});

test("a SKILL.md alone is an agent, and its skills load on demand", async () => {
  const gateway = await start();
  const skill = "---\nname: Data Analyst\nallowed-tools: Read Bash(git:*)\n---\nYou analyse.";
  const charts = "---\nname: charts\ndescription: Draws charts\n---\nUse bars.";
  await gateway.client.deploy({ "SKILL.md": skill, "skills/charts/SKILL.md": charts });
  gateway.model.script(calling("load_skill", { name: "charts" }), "ok");
  await gateway.client.runs.wait((await gateway.client.runs.start("data-analyst", "go")).id);
  const [first, second] = gateway.model.calls;
  expect(first.tools).toEqual(["read", "text_editor", "bash", "load_skill"]);
  expect(first.system).toMatch(/^You analyse.*- charts: Draws charts$/s);
  expect(second.last).toContain("Use bars.");
});

test("placeholders read state by scope, and JSON and code keep their braces", async () => {
  const literal = 'Answer as {"a": {"b": 1}}, with `f"{x}"` and {{y}}';
  const instruction = `[{topic?}|{user:name?}|{temp:step?}|{app:env}|{artifact.spec.json}] ${literal}`;
  const { gateway, model, hear } = await slackBot();
  await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, instruction }, { "spec.json": "{}" });
  await gateway.say("too early");
  expect((await lastRun(gateway)).error).toContain("{app:env}, which has no value");

  await gateway.client.agents.setState("bot", "env", "prod");
  const values = { topic: "{app:env}", "user:name": "Sam", "temp:step": "1", "app:env": "hacked" };
  model.script({
    calls: Object.entries(values).map(([key, value]) => ({ tool: "set_state", input: { key, value } })),
  });
  await gateway.say("a", "thread");
  await gateway.say("b", "thread");
  await gateway.say("c");
  await hear({ type: "app_mention", text: "d", user: "U0OTHER" });
  expect(model.calls[1].last).toContain("Only the operator");
  expect(model.calls[0].system).toContain(literal);
  expect(model.calls.map(({ system }) => system.match(/^\[(.*?)\|prod\|\{\}\]/)[1])).toEqual([
    "||",
    "{app:env}|Sam|1",
    "{app:env}|Sam|",
    "|Sam|",
    "||",
  ]);
});

describe("context", () => {
  const prompts = ({ messages }) =>
    messages
      .filter(({ role }) => role === "user")
      .map(({ content }) => withoutDate(content).slice(0, 60).trim());
  async function talk(context, otherwise) {
    const { gateway, model, ask } = await toolUser({ context });
    model.otherwise = (call) =>
      otherwise?.(call) ?? (call.messages.at(-1).role === "user" ? calling("read", { path: "." }) : "ok");
    for (const word of ["one", "two", "three", "four"])
      expect((await ask(word.padEnd(400))).status).toBe("completed");
    return { gateway, model, last: prompts(model.calls.at(-1)) };
  }

  // The scripted model refuses a call without its result, so each of these also shows that none was cut off.
  test.each([
    [{}, ["one", "two", "three", "four"]],
    [{ strategy: "buffer_window", windowSize: 6 }, ["three", "four"]],
    [{ strategy: "token_window", budget: 250 }, ["two", "three", "four"]],
  ])("%j shows %j", async (context, expected) => {
    expect((await talk(context)).last).toEqual(expected);
  });

  test("summary_buffer replaces older turns with a summary, made once", async () => {
    const isSummary = ({ system }) => system.startsWith("Summarize");
    const { model, last } = await talk({ strategy: "summary_buffer", budget: 250 }, (call) =>
      isSummary(call) ? "THE GIST" : undefined,
    );
    expect(last).toEqual([expect.stringContaining("THE GIST"), "three", "four"]);
    expect(model.calls.filter(isSummary).map(({ prompt }) => prompt)).toEqual([
      expect.stringMatching(/one.*two/s),
    ]);
  });

  test.each([
    [{ strategy: "token_window" }, 2],
    [{ strategy: "buffer_window", windowSize: 4 }, 0],
  ])("under %j, a run larger than the window is remembered without its results", async (context, notes) => {
    const files = { "a.txt": "alpha\n".repeat(3000), "b.txt": "bravo\n".repeat(3000) };
    const { model, ask } = await toolUser({ context }, files);
    await ask("my colour is teal");
    model.script(calling("read", { path: "a.txt" }), calling("read", { path: "b.txt" }), "They differ.");
    await ask("compare them");
    await ask("how?");
    const sent = JSON.stringify(model.calls.at(-1).messages);
    expect(sent).toMatch(/teal.*compare them.*They differ.*how/);
    expect([/alpha|bravo/.test(sent), sent.split("left out").length - 1]).toEqual([false, notes]);
  });

  test("a message larger than the window is remembered by its start", async () => {
    const { model, ask } = await toolUser({ context: { strategy: "token_window" } });
    await ask(`Here is the log: ${"line ".repeat(20_000)}`);
    await ask("and?");
    const [first] = model.calls.at(-1).messages;
    expect(first.content).toMatch(/Here is the log.*left out/);
    expect(first.content.length).toBeLessThan(32_000);
  });

  test("a thread that outgrows the model is trimmed and goes on", async () => {
    const refusal = { status: 400, error: "This model's maximum context length is exceeded." };
    expect((await talk({}, (call) => (prompts(call).length > 2 ? refusal : undefined))).last).toEqual([
      "three",
      "four",
    ]);
  });
});

test("the exit and escalate tools end a run", async () => {
  const { gateway, model } = await slackBot({
    reasoning: { enableExitTool: true, enableEscalateTool: true },
  });
  model.script(
    calling("exit_loop", { message: "done" }),
    calling("escalate", { reason: "a refund", message: "I asked a colleague." }),
  );
  expect(texts([...(await gateway.say("a")), ...(await gateway.say("b"))])).toEqual([
    "done",
    "I asked a colleague.",
  ]);
  expect((await lastRun(gateway)).warnings).toEqual(["The agent escalated: a refund"]);
});
