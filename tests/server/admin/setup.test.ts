import { expect, test } from "vitest";
import { botOn, slackBot, start } from "../../support/gateway.js";
import { cliFor } from "../../support/processes.js";

test("connect slack prints a manifest with just the agent's scopes, and stores only a token that works", async () => {
  const config = {
    trigger: { provider: "slack", events: ["app_mention"] },
    integrations: { slack: ["write"] },
  };
  const { gateway, slack } = await slackBot(config, {
    env: { SLACK_BOT_TOKEN: undefined, SLACK_SIGNING_SECRET: undefined },
  });
  const cli = cliFor(gateway);
  const asked = await cli(["connect", "slack"]);
  expect(asked).toMatchObject({ code: 1, stderr: expect.stringContaining("--bot-token") });
  const manifest = JSON.parse(
    new URL(asked.stdout.match(/https:\/\/api.slack.com\S+/)[0]).searchParams.get("manifest_json"),
  );
  expect(manifest.settings.event_subscriptions).toEqual({
    request_url: gateway.webhookUrl,
    bot_events: ["app_mention"],
  });
  expect(manifest.oauth_config.scopes.bot.filter((scope) => !scope.endsWith(":history"))).toEqual([
    "app_mentions:read",
    "chat:write",
    "files:read",
    "reactions:write",
    "users:read",
  ]);

  const connect = (token) =>
    cli([
      "connect",
      "slack",
      "--bot-token",
      token,
      `--signing-secret=${slack.environment.SLACK_SIGNING_SECRET}`,
    ]);
  expect((await connect("xoxb-mistyped")).stderr).toContain("invalid_auth");
  expect(await gateway.client.secrets.list()).toEqual([]);
  expect((await connect(slack.environment.SLACK_BOT_TOKEN)).stdout).toContain("Connected");
  expect(await gateway.say("hi")).toHaveLength(1);
  expect(await cli(["doctor"])).toMatchObject({ code: 0, stdout: "No problems found.\n" });
});

test("a connection's URL answers Slack's challenge before any agent is deployed", async () => {
  const gateway = await start();
  const [url] = (await gateway.client.providers.connect("slack")).introduction
    .join("\n")
    .match(/http:\S+\/webhook\/\w+/);
  const request = { headers: {}, body: '{"type":"url_verification","challenge":"abc"}' };
  const ack = await fetch(url, {
    method: "POST",
    body: request.body,
    headers: gateway.provider("slack").simulator.sign(request, url),
  });
  expect(await ack.json()).toEqual({ challenge: "abc" });
  expect((await gateway.deploy({ name: "bot", trigger: { provider: "slack" } })).webhookUrl).toBe(url);
});

test("connect twilio asks which number, and sets a webhook that retries", async () => {
  const { gateway, simulator } = await botOn("twilio");
  expect(await gateway.client.doctor()).toMatchObject([
    { problem: "The webhook of +15555550100 points elsewhere." },
  ]);
  expect((await gateway.client.providers.connect("twilio")).question.choices).toEqual([
    "+15555550100",
    "+15555550199",
  ]);
  await gateway.client.providers.connect("twilio", { inputs: { number: "+1 (555) 555-0100" } });
  expect(simulator.numbers.map(({ sms_url }) => sms_url)).toEqual([
    `${gateway.webhookUrl}#rc=5&rp=ct,rt,5xx`,
    "",
  ]);
  expect(await gateway.client.doctor()).toEqual([]);
});

test("connect github makes a fresh secret, which then verifies", async () => {
  const trigger = { events: ["pull_request.*", "issue_comment.created"] };
  const { gateway, simulator } = await botOn(
    "github",
    { trigger },
    { env: { GITHUB_WEBHOOK_SECRET: undefined } },
  );
  await gateway.client.providers.connect("github", { inputs: { repo: "example/app" } });
  expect(simulator.hooks).toMatchObject([
    { events: ["pull_request", "issue_comment"], config: { secret: expect.stringMatching(/^\w{64}$/) } },
  ]);
  expect(await gateway.client.doctor()).toEqual([]);
  simulator.hooks[0].config.url = "https://old.example.com";
  expect(await gateway.client.doctor()).toMatchObject([
    { problem: expect.stringContaining("No active webhook of example/app") },
  ]);
});

test("doctor finds each kind of fault, with its fix", async () => {
  const outputs = [{ provider: "twilio", action: "sms", config: { to: "{{secrets.ONCALL}}" } }];
  const { gateway, slack, model } = await slackBot(
    { trigger: { provider: "slack", channels: ["random"] }, outputs },
    { env: { TWILIO_AUTH_TOKEN: "a-dead-token" } },
  );
  slack.scopes = ["chat:write"];
  model.otherwise = { status: 401, error: "bad key" };
  await gateway.post({ headers: { "x-slack-signature": "v0=0" }, body: "{}" });
  const findings = await gateway.client.doctor();
  const expected = [
    "secret ONCALL",
    "was rejected",
    "lacks the scopes",
    "not in #random",
    "20003",
    "bad key",
  ];
  expect(findings).toEqual(
    expected.map((problem) => ({
      agent: "bot",
      problem: expect.stringContaining(problem),
      fix: expect.stringMatching(/\w/),
    })),
  );
});
