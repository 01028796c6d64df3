import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { Replayer, readFixture } from "../../src/testing/index.js";
import { folder, runCli } from "../support/processes.js";

const AGENT = { name: "bot", trigger: { provider: "twilio", maxParts: 2 } };
const ANSWER = "**Here:** ![map](https://a.example/m.png)";
const RELEASED = "Here: !map (https://a.example/m.png)";
const TODAY = "Here: map (https://a.example/m.png)";

const fixtureOf = (answer, ...deliveries) => ({
  requests: [{ form: { MessageSid: "SM1", From: "+12025550123", To: "+12025550100", Body: "Where?" } }],
  model: [answer],
  expect: { deliveries },
});

describe("a fixture of release 0.1.0", () => {
  let replayer: Replayer;
  beforeAll(async () => {
    replayer = await Replayer.start();
    await replayer.use({ "swarmlord.jsonc": Buffer.from(JSON.stringify(AGENT)) });
  });
  afterAll(() => replayer.stop());

  const rules = "a\n\n-----------------\n\n";
  test.each([
    ["its text", fixtureOf(ANSWER, { provider: "twilio", text: RELEASED })],
    ["a part of its text", fixtureOf(ANSWER, { contains: "!map" })],
    [
      "two parts where there is one now, the second of them cut",
      fixtureOf(rules.repeat(200), { text: rules.repeat(72) }, { text: `${rules.repeat(72)}... [cut]` }),
    ],
  ])("passes with a warning if it expects the old rendering: %s", async (_, fixture) =>
    expect(await replayer.replay(fixture)).toMatchObject({
      faults: [],
      differences: [],
      warnings: [expect.stringContaining("swarmlord test --update")],
    }),
  );

  test.each([
    ["other words", [{ text: RELEASED.replace("Here", "There") }]],
    ["markup that no release sent", [{ text: ANSWER }]],
    ["half of the text", [{ text: "Here:" }]],
    ["another provider", [{ provider: "sendblue", text: RELEASED }]],
    ["a second delivery", [{ text: RELEASED }, { text: RELEASED }]],
    ["words that neither has", [{ contains: "!chart" }]],
  ])("still fails if it expects %s", async (_, deliveries) => {
    const { differences, warnings } = await replayer.replay(fixtureOf(ANSWER, ...deliveries));
    expect(differences).toHaveLength(1);
    expect(warnings).toBeUndefined();
  });

  test("one of today gets no warning", async () => {
    const { differences, warnings } = await replayer.replay(fixtureOf(ANSWER, { text: TODAY }));
    expect([differences, warnings]).toEqual([[], undefined]);
  });
});

test("`swarmlord test` shows the warning, and --update ends it", async () => {
  const file = "fixtures/twilio/old.json";
  const cwd = folder({ "swarmlord.jsonc": AGENT, [file]: fixtureOf(ANSWER, { text: RELEASED }) });
  const env = { SWARMLORD_TEST_DATABASE_URL: process.env.SWARMLORD_TEST_DATABASE_URL };
  expect(await runCli(["test"], env, { cwd })).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/ok .*old\n +Warning: .*0\.1\.0.*Markdown.*test --update/),
  });
  await runCli(["test", "--update"], env, { cwd });
  expect(readFixture(join(cwd, file)).expect.deliveries).toMatchObject([{ text: TODAY }]);
});

test("a 0.1.0 fixture of an app's alert passes with a warning, unless its words differ", async () => {
  const replayer = await Replayer.start();
  onTestFinished(() => replayer.stop());
  const trigger = { provider: "slack", allowBots: true, listen: "all" };
  await replayer.use({ "swarmlord.jsonc": Buffer.from(JSON.stringify({ name: "bot", trigger })) });
  const alert = {
    bot_id: "B0ALERTS",
    username: "Alerts",
    text: "Firing",
    attachments: [{ title: "Disk full" }],
  };
  const event = { type: "message", subtype: "bot_message", channel: "C0GENERAL", ts: "1.000001", ...alert };
  const expecting = (text) =>
    replayer.replay({
      requests: [{ body: { type: "event_callback", event } }],
      expect: { prompt: `Slack message from  (user id ):\n\n${text}` },
    });
  expect(await expecting("Firing")).toMatchObject({
    differences: [],
    warnings: [expect.stringContaining("test --update")],
  });
  expect((await expecting("Resolved")).differences).toHaveLength(1);
});

test("a 0.1.0 fixture that ends on a file without words passes with a warning", async () => {
  const replayer = await Replayer.start();
  onTestFinished(() => replayer.stop());
  await replayer.use({ "swarmlord.jsonc": Buffer.from('{"name": "bot", "trigger": {"provider": "slack"}}') });
  const event = { type: "app_mention", channel: "C0GENERAL", user: "U0PERSON", ts: "1.000001", text: "sum" };
  const upload = { tool: "slack_upload_file", input: { filename: "a.txt", content: "x" } };
  const expecting = (...deliveries) =>
    replayer.replay({
      requests: [{ body: { type: "event_callback", event } }],
      model: [{ calls: [upload] }, "Sales fell."],
      expect: { deliveries },
    });
  expect(await expecting({ text: "[file a.txt]" })).toMatchObject({
    differences: [],
    warnings: [expect.stringContaining("no text after a file")],
  });
  for (const wrong of [[], [{ text: "[file b.txt]" }]])
    expect((await expecting(...wrong)).differences).toHaveLength(1);
});
