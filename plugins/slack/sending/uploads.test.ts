import { describe, expect, test } from "vitest";
import { botOn, calling, lastRun, slackBot, texts } from "../../../tests/support/gateway.js";

const CHART = { filename: "chart.csv", content: "1,2" };

describe("a file and the final text", () => {
  test.each([
    ["no comment", {}, ["[file chart.csv]", "Sales fell by 12%"]],
    ["only a title", { title: "Sales", comment: " " }, ["[file chart.csv]", "Sales fell by 12%"]],
    ["a comment", { comment: "They fell." }, ["They fell. [file chart.csv]"]],
  ])("with %s", async (_, more, expected) => {
    const { gateway, model } = await slackBot();
    model.script(calling("slack_upload_file", { ...CHART, ...more }), "Sales fell by 12%");
    expect(texts(await gateway.say("sales?"))).toEqual(expected);
  });

  test("a picture with no words is not the answer on a phone either", async () => {
    const { gateway, model } = await botOn("twilio");
    model.script(
      calling("twilio_send_mms", { mediaUrl: "https://example.com/chart.png" }),
      "Sales fell by 12%",
    );
    expect(await gateway.say("sales?")).toMatchObject([{}, { text: "Sales fell by 12%" }]);
  });
});

test.each([
  ["as usual", () => {}],
  ["when the response is lost", ({ faults }) => faults.push("drop-response")],
  ["when the request is lost", ({ faults }) => faults.push("drop-request")],
  ["for an app that may not read files", ({ slack }) => slack.refusals.set("files.info", "missing_scope")],
])("a file shows once, and before the words that follow it, %s", async (_, sabotage) => {
  const bot = await slackBot();
  bot.slack.looksUntilShared = 3;
  sabotage(bot);
  bot.model.script(calling("slack_upload_file", CHART), calling("slack_reply", { text: "See above." }));
  expect(texts(await bot.gateway.say("sales?"))).toEqual(["[file chart.csv]", "See above."]);
  expect((await lastRun(bot.gateway)).deliveries).toMatchObject([{ status: "sent" }, { status: "sent" }]);
});
