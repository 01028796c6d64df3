// Conversations that hold something for which the vendor refuses every request.

import { expect, test } from "vitest";
import { calling, database, lastRun } from "../../support/gateway.js";
import { anthropic } from "../../support/vendors/anthropic.js";
import { compatible } from "../../support/vendors/compatible.js";
import { APOLOGY, botOnVendor } from "../../support/vendors/index.js";
import { openai } from "../../support/vendors/openai.js";
import { FORBIDDEN, picture, Refusal, spoiltPicture } from "../../support/vendors/stand-in.js";

const LOOK_UP = calling("slack_get_user", { user: "U0OTHER" });
const refusal = (message) => new Refusal(400, { error: { message } });
const told = ({ requests }) => requests.at(-1).texts.join("\n");
const says = (text) => ({ role: "assistant", parts: [{ type: "text", text }] });

/** Gives the latest run a transcript as release 0.1.0 stored it. */
async function remember(gateway, transcript) {
  const sql = database(gateway);
  await sql`update swarmlord.runs set transcript = ${sql.json(transcript)} where id = ${(await lastRun(gateway)).id}`;
}

test("a conversation that a filter had ended under 0.1.0 is answered again, and loses only that turn", async () => {
  const { say, standIn, gateway } = await botOnVendor(openai);
  await say("my colour is teal");
  await say("placeholder");
  await remember(gateway, [
    { role: "user", text: FORBIDDEN },
    says("(I could not finish that, because of a fault in the system.)"),
  ]);
  expect([await say("harmless"), await say("more")]).toEqual([["ok"], ["ok"]]);
  expect([told(standIn), standIn.refused.length]).toEqual([
    expect.stringMatching(/teal.*harmless.*more/s),
    2, // the refusal has to come twice before anything is left out
  ]);
});

test("0.1.0's odd ids, unanswered calls and empty turns are made valid without a refusal", async () => {
  const { say, standIn, gateway } = await botOnVendor(anthropic);
  await say("placeholder");
  const call = { type: "tool-call", id: "functions.bash:0", name: "functions.bash", input: "[" };
  await remember(gateway, [
    { role: "user", text: " " },
    {
      role: "assistant",
      parts: [{ type: "reasoning", text: "Hm." }, { type: "text", text: "" }, call, call],
    },
    { role: "tool", results: [{ id: call.id, name: call.name, output: "", isError: true }] },
    { role: "assistant", parts: [{ type: "reasoning", text: "Hm." }] },
    { role: "tool", results: [{ id: "lost", name: "read", output: "orphan", isError: false }] },
  ]);
  expect([await say("go"), standIn.requests.at(-1).calls.length, standIn.refused]).toEqual([["ok"], 2, []]);
});

test("an answer of the model's own that its filter then refuses costs one message, and not the conversation", async () => {
  const { say, standIn, gateway } = await botOnVendor(openai);
  await say("my colour is teal");
  standIn.script(`It is ${FORBIDDEN}.`);
  await say("what is it?");
  expect([await say("thanks"), await say("hello?")]).toEqual([[APOLOGY], ["ok"]]);
  expect([told(standIn), (await lastRun(gateway)).warnings]).toEqual([
    expect.stringContaining("teal"),
    [expect.stringContaining("earlier exchanges")],
  ]);
});

test("messages that are refused for their own sake cost the conversation none of its memory", async () => {
  const { say, standIn } = await botOnVendor(anthropic);
  await say("my colour is teal");
  standIn.script(LOOK_UP, { finish: "refusal" });
  expect([await say("a"), await say(FORBIDDEN), await say(`${FORBIDDEN}!`), await say("fine")]).toEqual([
    [APOLOGY],
    [APOLOGY],
    [APOLOGY],
    ["ok"],
  ]);
  expect(told(standIn)).toMatch(/teal.*had called slack_get_user.*fine/s);
});

test("calls that a host will not take back go as plain text, and later ones as calls", async () => {
  const { say, standIn, redeploy } = await botOnVendor(compatible);
  standIn.script(LOOK_UP);
  await say("who?");
  await redeploy({ model: compatible.sibling });
  // As Kimi answers when a call in the history comes without the reasoning that it would have written.
  const isForeign = ({ id }) => !id.startsWith("call_");
  standIn.otherwise = ({ calls }) =>
    calls.some(isForeign)
      ? refusal("reasoning_content is missing in assistant tool call message at index 2")
      : "ok";
  expect(await say("again")).toEqual(["ok"]);
  standIn.script(LOOK_UP);
  expect(await say("once more")).toEqual(["ok"]);
  expect([told(standIn), standIn.requests.at(-1).calls.length]).toEqual([
    expect.stringContaining("robin"),
    1,
  ]);
});

test("a host that refuses reasoning_content is asked without it from then on", async () => {
  const { say, standIn } = await botOnVendor(compatible);
  for (const text of ["one", "two", "three"]) {
    standIn.script(LOOK_UP);
    expect(await say(text)).toEqual(["ok"]);
  }
  expect(standIn.refused).toEqual([expect.stringContaining("reasoning_content")]);
});

test("of four pictures the two bad ones go, and a model that cannot see gets none", async () => {
  const { say, standIn, redeploy } = await botOnVendor(compatible);
  await say("four", "one", [spoiltPicture("bad"), picture("a"), spoiltPicture("worse"), picture("b")]);
  expect(standIn.requests.at(-1).pictures).toEqual([picture("a"), picture("b")]);

  await redeploy({ model: compatible.sibling });
  standIn.otherwise = ({ pictures }) =>
    pictures.length > 0 ? refusal("This model does not support image input.") : "ok";
  expect(await say("fifth", "one", [picture("c")])).toEqual(["ok"]);
  expect(told(standIn).match(/is not shown/g)).toHaveLength(5);
});

test("a request with too many bytes loses its older pictures before its history", async () => {
  const { say, standIn } = await botOnVendor(anthropic);
  standIn.otherwise = ({ pictures }) => (pictures.length > 2 ? { error: "tooLarge" } : "ok");
  await say("first", "one", [picture("a"), picture("b")]);
  expect(await say("second", "one", [picture("c")])).toEqual(["ok"]);
  expect([standIn.requests.at(-1).pictures, told(standIn)]).toEqual([
    [picture("c")],
    expect.stringContaining("first"),
  ]);
});

test("a message too long for the model goes to a fallback, or fails and spoils nothing", async () => {
  const { say, standIn, standIns, faults, redeploy } = await botOnVendor(compatible, { others: [anthropic] });
  standIn.contextTokens = 8000;
  const long = `Here is the log: ${"line ".repeat(7000)}`;
  expect([await say(long), await faults()]).toMatchObject([[APOLOGY], [{ class: "context" }]]);
  expect(await say("short")).toEqual(["ok"]);
  await redeploy({ fallbackModels: [anthropic.model] });
  expect([await say(long), standIns[1].requests.at(-1).last.length > long.length]).toEqual([["ok"], true]);
});

test("after a cut for length, the history grows again", async () => {
  const { say, standIn } = await botOnVendor(anthropic);
  for (const text of ["one", "two", "three"]) await say(text);
  // As for a PDF, or a large maxOutputTokens: room is taken by something that no estimate of the text sees.
  standIn.script(anthropic.tooLong(250_000, 200_000), anthropic.tooLong(210_000, 200_000));
  for (let number = 4; number <= 12; number++) await say(`message ${number}`);
  expect([told(standIn).match(/message \d+/g).length, told(standIn).includes("one")]).toEqual([9, false]);
});

test("a picture or a result on which a host crashes costs at most its own message", async () => {
  const { say, standIn } = await botOnVendor(compatible);
  await say("my colour is teal");
  standIn.otherwise = ({ pictures, results }) =>
    pictures.length + results.length > 0 ? { error: "broken" } : "ok";
  expect([await say("look", "one", [picture("a")]), await say("hello")]).toEqual([["ok"], ["ok"]]);
  standIn.script(LOOK_UP);
  expect([await say("who?"), await say("hello"), told(standIn)]).toEqual([
    [APOLOGY],
    ["ok"],
    expect.stringContaining("teal"),
  ]);
});

test.each([
  [
    "a call that the host found wrong",
    new Refusal(400, {
      error: { code: "tool_use_failed", message: "parameters for tool bash did not match schema" },
    }),
  ],
  ["an error that says nothing", refusal("Provider error.")],
  ["a refusal", { finish: "content_filter" }],
])("%s, and that does not come again, costs no picture, tool or history", async (_, once) => {
  const { say, standIn, gateway } = await botOnVendor(compatible);
  await say("my colour is teal");
  standIn.script(once);
  expect(await say("look", "one", [picture("a")])).toEqual(["ok"]);
  const { pictures, tools } = standIn.requests.at(-1);
  expect([pictures.length, tools, (await lastRun(gateway)).warnings]).toEqual([
    1,
    standIn.requests[0].tools,
    [],
  ]);
});

test("an outage does not make the answered part of a conversation a suspect", async () => {
  const { say, standIn } = await botOnVendor(anthropic);
  await say("my colour is teal");
  standIn.script(...Array(4).fill({ error: "overloaded" }), ...Array(3).fill({ finish: "refusal" }));
  expect([await say("a"), await say("b"), await say("c")]).toEqual([[APOLOGY], [APOLOGY], ["ok"]]);
  expect(told(standIn)).toContain("teal");
});

test("good pictures stay when the error's words vary, and a host that takes one picture gets the newest", async () => {
  const { say, standIn } = await botOnVendor(compatible);
  let count = 0;
  const wordings = ["Unable to process input image.", "Provided image is not valid."];
  standIn.otherwise = ({ pictures }) =>
    pictures.some((bytes) => bytes.includes("bad")) ? refusal(wordings[count++ % 2]) : "ok";
  await say("three", "one", ["a", "b", "bad"].map(picture));
  expect(standIn.requests.at(-1).pictures).toEqual(["a", "b"].map(picture));

  standIn.otherwise = ({ pictures }) =>
    pictures.length > 1 ? refusal("At most 1 image(s) may be provided in one request.") : "ok";
  await say("next", "one", [picture("c")]);
  expect(standIn.requests.at(-1).pictures).toEqual([picture("c")]);
});
