// The operator's tools, for an agent with several triggers.

import { expect, test } from "vitest";
import { lastRun, postJson } from "../../support/gateway.js";
import { cliFor, folder, ON_TEST_SERVER } from "../../support/processes.js";
import { botWith, DAILY, SLACK, SMS } from "../../support/triggers.js";

const github = (events) => ({ provider: "github", events });

test("a deploy names the missing secrets of every trigger and output", async () => {
  const { deployment } = await botWith({
    triggers: [
      {
        provider: "webhook",
        outputs: [{ provider: "webhook", action: "post", config: { url: "{{secrets.A_URL}}" } }],
      },
      { ...SLACK, connection: "acme" },
    ],
    schedule: {
      ...DAILY,
      outputs: [{ provider: "slack", action: "message", connection: "ops", config: { channel: "C1" } }],
    },
  });
  expect(deployment.warnings.map((warning) => warning.split(" ")[2]).sort()).toEqual([
    "ACME_SLACK_BOT_TOKEN",
    "ACME_SLACK_SIGNING_SECRET",
    "A_URL",
    "OPS_SLACK_BOT_TOKEN",
  ]);
});

test("connect points each provider at its own trigger's URL, and doctor checks each", async () => {
  const { gateway, client, twilio, deployment } = await botWith({
    triggers: [SLACK, github(["issues.opened"]), SMS, github(["pull_request.opened"])],
    allowTo: ["+15555550177", "example/app"],
  });
  const problems = async () => (await client.doctor()).map(({ problem }) => problem);
  expect(await problems()).toEqual([expect.stringContaining("+15555550100")]);

  await client.providers.connect("twilio", { inputs: { agent: "bot", number: "+15555550100" } });
  await client.providers.connect("github", { inputs: { repo: "example/app" } });
  expect(twilio.numbers[0].sms_url.split("#")[0]).toBe(deployment.webhookUrls[2]);
  expect(gateway.provider("github").simulator.hooks).toMatchObject([
    { config: { url: deployment.webhookUrls[1] }, events: ["issues", "pull_request"] },
  ]);
  expect(await problems()).toEqual([]);

  await postJson(deployment.webhookUrls[1], {});
  expect(await problems()).toEqual([expect.stringContaining("was rejected")]);
});

test("doctor checks each account, and says which is at fault", async () => {
  const { gateway, slack } = await botWith({ triggers: [SLACK, { ...SLACK, connection: "acme" }] });
  for (const [name, value] of Object.entries({ ...slack.environment, SLACK_BOT_TOKEN: "xoxb-revoked-token" }))
    gateway.env[`ACME_${name}`] = value;
  await gateway.restart();
  expect(await gateway.client.doctor()).toEqual([
    {
      agent: "bot",
      problem: expect.stringMatching(/^On the connection acme: /),
      fix: expect.stringContaining("swarmlord connect slack --connection acme"),
    },
  ]);
});

test("the Slack manifest covers every Slack trigger, and has the agent's command once", async () => {
  const slash = (channel, event) => ({ ...SLACK, channels: [channel], events: ["slash_command", event] });
  const { client } = await botWith({ triggers: [SMS, slash("C0A", "message"), slash("C0B", "app_mention")] });
  const [note] = (await client.providers.guide("slack")).introduction;
  const { features, settings } = JSON.parse(note.slice(note.indexOf("{")));
  expect(features.slash_commands).toMatchObject([{ command: "/bot" }]);
  expect(settings.event_subscriptions.bot_events).toEqual(
    expect.arrayContaining(["app_mention", "message.im"]),
  );
});

test("the playground and test-integration reach the trigger that is named", async () => {
  const { gateway, client, deployment } = await botWith({
    people: { staff: { members: ["twilio:+15555550177", "U0KIM"] } },
    triggers: [
      { ...SLACK, allowFrom: ["group:staff"] },
      { ...SMS, allowFrom: ["+15555550123", "+12025550123"] },
    ],
  });
  const heldBy = async () => {
    await gateway.settle();
    return (await lastRun(gateway)).deliveries.map(({ provider, status }) => `${provider} ${status}`);
  };
  await client.agents.play("bot", "hi", "one", "twilio");
  expect(await heldBy()).toEqual(["twilio held"]);
  await client.agents.play("bot", "hi", "one");
  expect(await heldBy()).toEqual(["slack held"]);
  await expect(client.agents.play("bot", "hi", "one", "sms")).rejects.toThrow(
    "Name one of these: slack, twilio.",
  );

  const cli = cliFor(gateway);
  const { stdout } = await cli(["test-integration", "bot", "--list-fixtures"]);
  const [fixture] = /^twilio\/\S+/m.exec(stdout);
  expect(stdout).toMatch(/^slack\//m);
  expect((await cli(["test-integration", "bot", "--fixture", fixture])).stdout).toContain("to twilio");
  const own = await cli(["test-integration", "bot", "--fixture", "note-for-the-digest"], {
    cwd: "examples/team-assistant",
  });
  expect(own.stdout).toContain("the printer is broken");
  const byId = await cli([
    "test-integration",
    deployment.webhookUrls[1].split("/").at(-1),
    "--list-fixtures",
  ]);
  expect(byId.stdout).not.toMatch(/^slack\//m);
  expect((await cli(["agents"])).stdout).toMatch(/bot .* slack .*\nbot .* twilio /);
});

test("a saved fixture replays on its own trigger and environment, after the list is reordered too", async () => {
  const hook = (name) => ({
    provider: "webhook",
    name,
    secret: `the secret of ${name}`,
    promptTemplate: name,
  });
  const configWith = (triggers) => ({ name: "bot", trigger: SLACK, environments: { live: { triggers } } });
  const { gateway, client, deploy } = await botWith({});
  await deploy(configWith([hook("a"), SMS, hook("b")]), { environment: "live" });
  const cli = (args) => cliFor(gateway)(args, { env: ON_TEST_SERVER });
  const dir = folder({ "swarmlord.jsonc": configWith([SMS, hook("b"), SLACK, hook("a")].reverse()) });
  for (const trigger of ["b", "twilio"]) {
    await gateway.say("hi", { trigger });
    expect((await cli(["fixture", "save", (await client.events.list())[0].id, dir])).stderr).toBe("");
  }
  expect((await cli(["test", dir, "--env", "live"])).stdout).toContain("2 passed, 0 failed, 0 skipped");
  expect((await cli(["test", dir])).stdout).toContain("0 passed, 0 failed, 2 skipped");
});

test.each([
  ["replaces a trigger, as it always has", { trigger: SMS }, {}, ["slack #ops"]],
  ["adds one if it is told to", { trigger: SMS }, { keepsOthers: true }, ["twilio", "slack #ops"]],
  ["adds to a list", { triggers: [SMS] }, {}, ["twilio", "slack #ops"]],
  [
    "adds a channel to the right one",
    { triggers: [SMS, { ...SLACK, channels: ["a"] }] },
    {},
    ["twilio", "slack #a #ops"],
  ],
  ["goes beside a schedule", { schedule: DAILY }, {}, ["slack #ops"]],
])("assigning a channel %s", async (_, config, options, expected) => {
  const { client, deploy } = await botWith(config);
  const assigned = async () => {
    await client.providers.assign("slack", "bot", "#ops", options);
    return (await client.agents.get("bot")).triggers.map(({ name, addresses }) =>
      [name, ...addresses].join(" "),
    );
  };
  expect(await assigned()).toEqual(expected);
  await deploy(
    { trigger: { provider: "twilio" }, environments: { live: { trigger: null, ...config } } },
    { environment: "live" },
  );
  expect(await assigned()).toEqual(expected);
  expect((await client.agents.get("bot")).environment).toBe("live");
});
