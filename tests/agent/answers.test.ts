// What of a model's turn leaves as the answer, and what happens when there is none.

import { describe, expect, onTestFinished, test } from "vitest";
import { Replayer } from "../../src/testing/index.js";
import { botOn, calling, heldTurn, lastRun, postTo, slackBot, texts, until } from "../support/gateway.js";
import { compatible } from "../support/vendors/compatible.js";
import { botOnVendor, VENDORS } from "../support/vendors/index.js";
import { openai } from "../support/vendors/openai.js";

const LOOK_UP = calling("slack_get_user", { user: "U0OTHER" });
const WRITTEN_CALL = 'One moment.\n<tool_call>{"name": "slack_get_user", "arguments": {}}</tool_call>';

describe("a blank ending", () => {
  test.each(VENDORS)("is asked for once more, in a request that $name takes", async (vendor) => {
    const { say, standIn, gateway } = await botOnVendor(vendor);
    standIn.script("", "Here it is.", { ...LOOK_UP, text: "It is Robin." }, " \n", "It is Robin.", "", "");
    expect(await say("one")).toEqual(["Here it is."]);
    expect(await say("two")).toEqual(["It is Robin."]);
    expect((await lastRun(gateway)).warnings).toEqual([]);
    expect(await say("three")).toEqual([]);
    expect(await lastRun(gateway)).toMatchObject({
      status: "completed",
      warnings: [expect.stringContaining("nothing was sent")],
    });
    expect([await say("four"), standIn.requests.length]).toEqual([["ok"], 8]);
  });

  test.each([
    ["the marker", ["NO_REPLY"], 1],
    ["stay_silent", [calling("stay_silent")], 1],
    ["a reply by a tool, with more work after it", [calling("slack_reply", { text: "Hi" }), LOOK_UP, ""], 3],
    ["a reaction alone", [calling("slack_react", { emoji: "eyes" }), ""], 3],
  ])("after %s, the model has %j and is called %i times", async (_, turns, count) => {
    const { gateway, model } = await slackBot();
    model.script(...turns);
    await gateway.say("hi");
    expect([model.calls.length, (await lastRun(gateway)).warnings]).toEqual([count, []]);
  });

  test("is silence where nobody addressed the bot, or the agent has outputs", async () => {
    const { gateway, model, hear } = await slackBot({
      trigger: { provider: "slack", listen: "all", allowBots: true },
    });
    model.otherwise = "";
    await hear({ text: "lunch, anyone?" });
    await hear({ text: "<@U0BOT> beep", bot_id: "B0OTHER", user: "U0OTHERBOT" });
    await gateway.client.runs.wait((await gateway.client.runs.start("bot", "go")).id);
    expect(model.calls).toHaveLength(3);
    await hear({ channel: "D0PERSON", text: "hello?" });
    expect(model.calls).toHaveLength(5);

    await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, outputs: [postTo(gateway)] });
    await gateway.say("hi");
    expect([model.calls.length, (await lastRun(gateway)).warnings]).toEqual([6, []]);
  });

  test.each(["twilio", "sendblue"])("to a text on %s is asked for again", async (provider) => {
    const { gateway, model } = await botOn(provider);
    model.script("");
    expect(texts(await gateway.say("hello"))).toEqual(["ok"]);
  });

  test("in a fixture is silence, unless the script has a turn for it", async () => {
    const replayer = await Replayer.start();
    onTestFinished(() => replayer.stop());
    await replayer.use({
      "swarmlord.jsonc": Buffer.from(
        '{"name": "bot", "trigger": {"provider": "twilio"}, "errorReply": "Sorry."}',
      ),
    });
    const text = (number) => ({
      form: { MessageSid: `SM${number}`, From: "+12025550100", To: "+12025550199", Body: "hi" },
    });
    const refused = { error: "No." };
    for (const [count, model, sent] of [
      [1, [""], []],
      [1, ["", "Late."], ["Late."]],
      [2, ["", "Second."], ["Second."]],
      [2, ["", "Late.", "Second."], ["Late.", "Second."]],
      [3, [refused, refused, "Third."], ["Sorry.", "Sorry.", "Third."]],
    ]) {
      const requests = [1, 2, 3].slice(0, count).map(text);
      const result = await replayer.replay({
        requests,
        model,
        expect: { deliveries: sent.map((text) => ({ text })) },
      });
      expect(result, JSON.stringify(model)).toMatchObject({ faults: [], differences: [] });
    }
  });
});

describe.each([false, true])("streamed: %s", (stream) => {
  test("reasoning, commentary and a trailing marker are not sent", async () => {
    const { say, standIns, redeploy } = await botOnVendor(compatible, { stream, others: [openai] });
    standIns[0].script(
      "<think>They want a city.</think>\n\nParis.",
      "No parcels are on their way. NO_REPLY",
      "<think>Only this.</think>",
      "Now.",
    );
    expect([await say("one"), await say("two"), await say("three")]).toEqual([
      ["Paris."],
      ["No parcels are on their way."],
      ["Now."],
    ]);

    await redeploy({ model: openai.model });
    standIns[1].script(
      { commentary: "Checking the map.", text: "Lyon." },
      { commentary: "Still checking." },
      "Nice.",
    );
    expect([await say("four"), await say("five")]).toEqual([["Lyon."], ["Nice."]]);
    standIns[1].script({ text: ["Part 1.", "Part 2."] });
    expect(await say("six")).toEqual(["Part 1.\n\nPart 2."]);
    expect(standIns[1].requests.at(-1).body.input).toContainEqual(
      expect.objectContaining({ phase: "commentary" }),
    );
  });

  test("a tool call written as text is asked for again, and then left to a fallback", async () => {
    const { say, standIn, redeploy, gateway, faults } = await botOnVendor(compatible, { stream });
    standIn.script(WRITTEN_CALL, LOOK_UP, "It is Robin.");
    expect(await say("who?")).toEqual(["It is Robin."]);
    expect(standIn.requests[1].last).toContain("Make a real call");

    standIn.otherwise = ({ model }) => (model === "open-model" ? WRITTEN_CALL : "Rescued.");
    expect(await say("again")).toEqual(["Sorry."]);
    expect([(await lastRun(gateway)).error, await faults()]).toMatchObject([
      expect.stringContaining("tool calling"),
      [{ class: "bad_request" }],
    ]);
    await redeploy({ fallbackModels: [compatible.sibling] });
    expect(await say("again")).toEqual(["Rescued."]);
  });
});

test("a draft shows no reasoning while the answer is being written", async () => {
  const { gateway, model, slack } = await slackBot({ trigger: { provider: "slack", stream: true } });
  const held = heldTurn();
  async function* pieces() {
    yield* ["<thi", "nk>They want a city.</think>", "It is ", "Paris. NO_RE"];
    await held.turn();
    yield "PLY";
  }
  model.script({ pieces: pieces() });
  await gateway.send("capital?");
  await until(() => slack.sent[0]?.text.includes("Paris"));
  expect(texts(slack.sent).map((text) => text.trim())).toEqual(["It is Paris."]);
  held.release("");
  await gateway.settle();
  expect(texts(slack.sent)).toEqual(["It is Paris."]);
});
