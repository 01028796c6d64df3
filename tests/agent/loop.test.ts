// These run with no database: `npx vitest run --project loop` starts none.
import { expect, test } from "vitest";
import { Parked } from "../../src/agent/host.js";
import { agentInMemory } from "../support/memory-host.js";

const calling = (tool, input = {}) => ({ calls: [{ tool, input }] });
/** A model whose reply depends only on how far the run has come, as a real one's does on a resumed run. */
const inTurn =
  (...replies) =>
  ({ messages }) =>
    replies[messages.filter(({ role }) => role === "assistant").length];
const lastResult = ({ messages }) => messages.at(-1).results[0];

test("turns and tools alternate until the model answers, after the conversation's earlier runs", async () => {
  const earlier = { seq: 1, transcript: [{ role: "user", text: "before" }] };
  const { attempt, memory } = await agentInMemory(
    { instruction: "Be brief." },
    inTurn(
      calling("write", { path: "a.txt", content: "hello" }),
      calling("read", { path: "a.txt" }),
      " Done. ",
    ),
    [earlier],
  );
  const transcript = [];
  expect(await attempt("go", transcript)).toMatchObject({
    text: "Done.",
    alreadyAnswered: false,
    warnings: [],
  });
  expect(transcript.map(({ role }) => role)).toEqual([
    "user",
    "assistant",
    "tool",
    "assistant",
    "tool",
    "assistant",
  ]);
  expect(memory.asked[0]).toMatchObject({
    system: expect.stringMatching(/^Be brief/),
    history: earlier.transcript,
  });
  expect(lastResult(memory.asked[2])).toMatchObject({ output: "hello", isError: false });
});

test("whichever save a crash falls on, the run ends the same and each change is stored once", async () => {
  const config = { instruction: "The topic is {topic?}.", tools: { set_state: true } };
  const model = inTurn(
    calling("write", { path: "a.txt", content: "one" }),
    calling("set_state", { key: "topic", value: "bees" }),
    calling("edit", { path: "a.txt", oldText: "one", newText: "one two" }),
    calling("read", { path: "a.txt" }),
    "Done.",
  );
  const whole = await agentInMemory(config, model);
  const answer = await whole.attempt();
  expect(whole.memory.saves).toBe(8);

  for (let save = 1; save <= whole.memory.saves; save++) {
    const { attempt, memory } = await agentInMemory(config, model);
    memory.crashAtSave = save;
    await expect(attempt()).rejects.toThrow("The node died.");
    memory.crashAtSave = Infinity;
    expect(await attempt()).toEqual(answer);
    expect(memory.files).toEqual(whole.memory.files);
    expect(lastResult(memory.asked.at(-1)).output).toBe("one two");
    expect(memory.asked.at(-1).system).toContain("The topic is bees.");
    // Only the one step that had not been saved is done again.
    expect(memory.asked.length + memory.called.length).toBe(5 + 4 + 1);
  }
});

test("a channel's tool returns plain sends, and the run goes on from its journal once they have left", async () => {
  const { attempt, memory } = await agentInMemory(
    { trigger: { provider: "slack" } },
    inTurn(calling("slack_reply", { text: "Hello." }), "Done."),
  );
  await expect(attempt()).rejects.toEqual(new Parked("sends"));
  expect(memory.sends).toMatchObject([
    {
      kind: "message",
      channel: { provider: "slack" },
      sends: [{ destination: "C0GENERAL:1.1", text: "Hello." }],
    },
  ]);
  expect(structuredClone(memory.sends)).toEqual(memory.sends);
  expect(await attempt()).toMatchObject({ text: "Done.", alreadyAnswered: true });
  expect([memory.asked.length, memory.called]).toEqual([2, ["slack_reply"]]);
});

test("a child's wait for an approval parks the whole run, and is not told to its parent's model", async () => {
  const { attempt, memory } = await agentInMemory(
    { agentTools: ["clerk"], agents: { clerk: { instruction: "CLERK", permission: { write: "ask" } } } },
    ({ system }) =>
      system.startsWith("CLERK")
        ? calling("write", { path: "a", content: "" })
        : calling("clerk", { request: "File it." }),
  );
  await expect(attempt()).rejects.toEqual(new Parked("approval"));
  expect([memory.asked.length, memory.called]).toEqual([2, ["clerk"]]);
});

test.each([
  ["a tool that it does not have", calling("absent"), /no tool named absent\. Yours are: .*bash/],
  ["input of the wrong shape", calling("read", { path: 7 }), /path.*Correct it and call read again/s],
  ["a tool that fails", calling("read", { path: "absent.txt" }), /There is no file absent.txt/],
])("the model is told of %s, and goes on", async (_, call, told) => {
  const { attempt, memory } = await agentInMemory({}, inTurn(call, "Sorry."));
  expect((await attempt()).text).toBe("Sorry.");
  expect(lastResult(memory.asked[1])).toMatchObject({ isError: true, output: expect.stringMatching(told) });
});

test.each([
  ["NO_REPLY as its last line", "Nothing to add.\n**NO_REPLY**"],
  ["stay_silent", calling("stay_silent")],
])("%s gives no answer", async (_, reply) => {
  const { attempt } = await agentInMemory({ trigger: { provider: "slack" } }, inTurn(reply));
  expect((await attempt()).text).toBe("");
});

test("a turn that is cut off with nothing said fails the run, and so does a model that never stops", async () => {
  const cutOff = await agentInMemory({}, () => ({ text: "", finishReason: "length" }));
  await expect(cutOff.attempt()).rejects.toThrow("stopped without an answer (length)");
  const endless = await agentInMemory({ reasoning: { maxIterations: 3 } }, () =>
    calling("read", { path: "." }),
  );
  await expect(endless.attempt()).rejects.toThrow("its limit of 3 model turns");
  expect(endless.memory.asked).toHaveLength(3);
});

test("a model that skips an expected tool is reminded once", async () => {
  const { attempt, memory } = await agentInMemory(
    { expectedTools: ["read"], onMissedExpectedTool: "retry" },
    inTurn("First.", "Second."),
  );
  expect(await attempt()).toMatchObject({
    text: "Second.",
    warnings: [expect.stringContaining("without calling read")],
  });
  expect(memory.asked[1].messages.at(-1).text).toContain("You have not yet called read");
});
