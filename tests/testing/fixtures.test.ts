import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { builtInPlugins } from "../../plugins/index.js";
import { findFixtures } from "../../src/fixtures/files.js";
import { withPseudonyms } from "../../src/fixtures/pseudonyms.js";
import { listen } from "../../src/server/listen.js";
import { Replayer, readFixture } from "../../src/testing/index.js";
import { startScriptedModel } from "../../src/testing/scripted-model.js";
import { calling, lastEvent, slackBot, start } from "../support/gateway.js";
import { cliFor, folder, runCli, spawnCli } from "../support/processes.js";

const bundle = (config, files = {}) =>
  Object.fromEntries(
    Object.entries({ "swarmlord.jsonc": JSON.stringify({ name: "bot", ...config }), ...files }).map(
      ([path, text]) => [path, Buffer.from(text)],
    ),
  );
// The suite's own server spares each command the start of one.
const offline = (args, cwd) =>
  runCli(args, { SWARMLORD_TEST_DATABASE_URL: process.env.SWARMLORD_TEST_DATABASE_URL }, { cwd });

describe("replay", () => {
  let replayer: Replayer;
  beforeAll(async () => {
    replayer = await Replayer.start();
  });
  afterAll(() => replayer.stop());

  test.each(builtInPlugins)("every built-in fixture of $name passes", async ({ name, trigger }) => {
    await replayer.use(bundle({ trigger: { provider: name } }));
    const files = findFixtures(".").filter(({ provider }) => provider === name);
    expect(files.length).toBeGreaterThan(Math.max(2, trigger.events?.length ?? 0));
    for (const { path } of files)
      expect(await replayer.replay(readFixture(path)), path).toMatchObject({ faults: [], differences: [] });
  });

  test.each(readdirSync("templates"))("the %s template's fixture passes", async (template) => {
    await replayer.use(`templates/${template}`);
    const [{ path }] = findFixtures(`templates/${template}`);
    expect(await replayer.replay(readFixture(path))).toMatchObject({ faults: [], differences: [] });
  });

  test("each kind of expectation can fail", async () => {
    await replayer.use(bundle({ trigger: { provider: "slack" } }));
    const fixture = readFixture("fixtures/slack/app_mention.json");
    const wrong = [
      { runs: false },
      { status: "failed" },
      { prompt: "absent" },
      { tools: ["read"] },
      { deliveries: [] },
      { deliveries: [{ to: "C0OTHER" }] },
      { deliveries: [{ contains: "absent" }] },
    ];
    for (const expectation of wrong)
      expect((await replayer.replay({ ...fixture, expect: expectation })).differences).toHaveLength(1);
  });

  test("it fails when it runs out of turns or reaches for the network, and nothing gets through", async () => {
    let requests = 0;
    const outside = await listen("127.0.0.1", 0, () => new Response(`${++requests}`));
    onTestFinished(() => outside.close());
    const tool = `import { defineTool } from "swarmlord-gateway"; import { z } from "zod";
      export default defineTool({ description: "x", input: z.object({}), run: () => fetch("${outside.url}") });`;
    const tools = { web_fetch: true, crm: { type: "mcp", url: outside.url } };
    await replayer.use(
      bundle(
        { tools, outputs: [{ provider: "webhook", action: "post", config: { url: outside.url } }] },
        { "tools/look.ts": tool },
      ),
    );
    const faultsOf = async (...model) =>
      (await replayer.replay({ requests: [{ run: "go" }], model, expect: {} })).faults.join();

    expect(await faultsOf(calling("read", { path: "." }))).toContain("ran out of scripted turns");
    expect(await faultsOf(calling("web_fetch", { url: outside.url }), "x")).toContain("through web_fetch");
    expect(await faultsOf(calling("look"), "x")).toContain(`tried to reach ${new URL(outside.url).host}`);
    expect(await faultsOf({ calls: [{ tool: "crm_find", result: "found" }] }, "x")).toBe("");
    expect(requests).toBe(0);
  });

  test("a recorded Slack conversation replays, with its burst, its tools and its channel", async () => {
    const config = { trigger: { provider: "slack", channels: ["billing"] }, onBusy: "merge" };
    const { gateway, model, slack } = await slackBot(config);
    model.script(
      calling("slack_get_user", { user: "U0OTHER" }),
      "ask <@U0OTHER>",
      calling("slack_reply", { text: "both" }),
      "",
    );
    await gateway.say("who?", "thread");
    await gateway.client.agents.pause("bot");
    for (const text of ["one", "two"]) await gateway.send(text, "thread");
    await gateway.client.agents.resume("bot");
    await gateway.settle();

    const { fixture } = await gateway.client.events.fixture((await lastEvent(gateway)).id);
    expect(JSON.stringify(fixture)).not.toMatch(/U0PERSON|U0OTHER|robin@|signature|legacy-verification/);
    expect(fixture.expect).toMatchObject({
      tools: ["slack_get_user", "slack_reply"],
      deliveries: { length: slack.sent.length },
    });
    await replayer.use(bundle(config));
    expect(await replayer.replay(fixture)).toMatchObject({ faults: [], differences: [] });
  });
});

test("one person gets one stand-in, however their number is written", () => {
  const texts = [
    "+14155552671",
    "call (415) 555-2671 or 4155552671",
    "Ann@Mail.example.org, ann@mail.example.org",
    "octo-dev, +15555550100",
    "1767261600.000100",
  ];
  expect(withPseudonyms(texts, { senders: ["octo-dev"], configText: '"+1 555 555 0100"' })).toEqual([
    "+12025550101",
    "call +12025550101 or +12025550101",
    "person2@example.com, person2@example.com",
    "user-3, +15555550100",
    "1767261600.000100",
  ]);
});

test("a real SMS becomes a fixture that passes offline, and fails when the output changes", async () => {
  const config = (template) => ({
    name: "bot",
    trigger: { provider: "twilio" },
    outputs: [
      {
        provider: "twilio",
        action: "sms",
        config: { auth_token: "{{secrets.TWILIO_AUTH_TOKEN}}" },
        template,
      },
    ],
  });
  const dir = folder({ "swarmlord.jsonc": config("Shop: {{result}}") });
  const gateway = await start();
  await gateway.deploy(dir);
  const { simulator } = gateway.provider();
  gateway.model.script("We will call +14155552671.");
  await gateway.post(
    simulator.sms({
      From: "+14155552671",
      Body: `call me, my token is ${simulator.environment.TWILIO_AUTH_TOKEN}`,
    }),
  );
  await gateway.settle();
  const saved = await cliFor(gateway)(["fixture", "save", (await lastEvent(gateway)).id, dir]);
  expect(saved).toMatchObject({ code: 0, stderr: "", stdout: expect.stringContaining("Read its free text") });
  await gateway.shutDown();

  const [{ path }] = findFixtures(dir);
  expect(readFileSync(path, "utf8")).not.toMatch(/4155552671|simulated-twilio|signature/i);
  expect(await offline(["test"], dir)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("1 passed, 0 failed"),
  });

  writeFileSync(join(dir, "swarmlord.jsonc"), JSON.stringify(config("Store: {{result}}")));
  const failed = await offline(["test", "--junit", ".report.xml"], dir);
  expect(failed).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/- text: Shop: We.*\n.*\+ text: Store: We/),
  });
  expect(readFileSync(join(dir, ".report.xml"), "utf8")).toContain('tests="1" failures="1"');
  await offline(["test", "--update"], dir);
  expect(readFixture(path).expect.deliveries[0].text).toMatch(/^Store/);
});

test("init writes an agent; test watches it, names a broken field, and can use a live model", async () => {
  const dir = folder();
  expect((await offline(["init"], dir)).code).toBe(0);
  expect((await offline(["init", "sms"], dir)).stderr).toContain("exists here already");
  expect((await offline(["test", "--fixture", "refund"], dir)).stderr).toContain(
    "The nearest are: refund_question",
  );
  expect(await offline(["test"], folder({ "swarmlord.jsonc": { name: "a" } }))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("no fixtures"),
  });

  const model = await startScriptedModel();
  onTestFinished(() => model.close());
  model.otherwise = "About a week.";
  const watch = spawnCli(["test", "--watch", "--live-model"], model.environment, dir);
  await watch.waitFor(/\+ text: About a week[\s\S]*1 passed/);
  writeFileSync(
    join(dir, "fixtures/slack/broken.json"),
    '{"requests": [{"body": {}}],\n"expect": {"promt": "x"}}',
  );
  await watch.waitFor(/broken.json:2: expect.promt: unknown key. Did you mean "prompt"/);
});

test("test-integration runs the deployed agent, again and again, and sends only when live", async () => {
  const { gateway, model, slack } = await slackBot({ trigger: { provider: "slack", channels: ["support"] } });
  const cli = (...args) =>
    cliFor(gateway)(["test-integration", gateway.webhookUrl.split("/").at(-1), ...args]);
  expect((await cli("--list-fixtures")).stdout).toMatch(/app_mention +A mention/);
  expect((await cli("--fixture", "bot_echo")).stdout).toContain("Ignored. It is the bot's own");

  model.script(calling("slack_reply", { text: "a note" }), calling("read", { path: "." }), "the answer");
  const { stdout } = await cli("--fixture", "app_mention");
  expect(stdout).toMatch(
    /s {2}tool +slack_reply[\s\S]*held +to slack C0GENERAL.*a note[\s\S]*text +the answer[\s\S]*Add --live/,
  );
  expect(slack.sent).toEqual([]);
  await cli(
    "--payload",
    JSON.stringify(readFixture("fixtures/slack/app_mention.json").requests[0].body),
    "--live",
  );
  expect(slack.sent).toMatchObject([{ text: "ok" }]);
});

test("`swarmlord test` ends with the reason when its database cannot start", async () => {
  const env = { SWARMLORD_TEST_DATABASE_URL: "", TMPDIR: join(folder({}), "absent") };
  const { code, stderr } = await runCli(["test", resolve("templates/slack")], env);
  expect(stderr).toContain(env.TMPDIR);
  expect(code).toBe(1);
});
