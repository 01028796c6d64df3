import { expect, test } from "vitest";
import { z } from "zod";
import { defineTool } from "../../../src/index.js";
import { calling, dump, lastRun, slackBot } from "../../support/gateway.js";

const SECRET = 'hunter2/"very"+secret';

test("a credential reaches no model, no row and no provider, wherever it turns up", async () => {
  const run = () => ({ found: SECRET, url: encodeURIComponent(SECRET) });
  const look = defineTool({ name: "look", description: "Looks.", input: z.object({}), run });
  const outputs = [
    { provider: "slack", action: "thread_reply", config: { token: "{{secrets.SLACK_BOT_TOKEN}}" } },
  ];
  const { gateway, model, slack } = await slackBot({ tools: { look: true }, outputs }, { tools: [look] });
  await gateway.client.secrets.put("DB_PASSWORD", SECRET);
  const { SLACK_BOT_TOKEN, SLACK_SIGNING_SECRET } = slack.environment;

  model.script(calling("look"), `it is ${SECRET}`, {
    status: 401,
    error: "bad key scripted-model-key",
  });
  const [reply] = await gateway.say(`mine is ${SECRET}, yours ${SLACK_BOT_TOKEN} and test-admin-token`);
  await gateway.say("again");
  expect(reply.text).toBe("it is [secret DB_PASSWORD]");
  expect((await lastRun(gateway)).error).toContain("bad key [secret OPENROUTER_API_KEY]");

  const seen = JSON.stringify([model.calls, await gateway.client.secrets.list()]) + (await dump(gateway));
  for (const value of [
    "hunter2",
    SLACK_BOT_TOKEN,
    SLACK_SIGNING_SECRET,
    "test-admin-token",
    "scripted-model-key",
    "legacy-verification",
  ]) {
    expect(seen).not.toContain(value);
  }
});

test("an identifier kept as a secret stays readable", async () => {
  const { gateway, model } = await slackBot();
  await gateway.client.secrets.put("ALERT_CHANNEL", "C0GENERAL");
  await gateway.client.secrets.put("ONCALL", "+15555550100");
  expect(await gateway.say("call +15555550100")).toHaveLength(1);
  expect(model.calls[0].prompt).toContain("+15555550100");
});

test("a stored secret wins over the environment, survives a restart, and needs its key", async () => {
  const { gateway } = await slackBot();
  await gateway.client.secrets.put("SLACK_SIGNING_SECRET", "another-signing-secret");
  await gateway.restart();
  expect((await gateway.send("hi")).status).toBe(401);
  await gateway.client.secrets.delete("SLACK_SIGNING_SECRET");
  expect(await gateway.say("hi")).toHaveLength(1);

  gateway.env.SWARMLORD_SECRET_KEY = "x".repeat(32);
  await expect(gateway.restart()).rejects.toThrow("set SWARMLORD_SECRET_KEY to the original");
});

test("bad names, empty values and bundles that hold a secret are refused", async () => {
  const { gateway, slack } = await slackBot();
  const { secrets } = gateway.client;
  await expect(secrets.put("two words", "x")).rejects.toThrow("letters, digits");
  await expect(secrets.put("SWARMLORD_TOKEN", "x")).rejects.toThrow("setting of the gateway");
  await expect(secrets.put("EMPTY", " ")).rejects.toThrow("is empty");
  const leaky = gateway.deploy({ name: "leaky" }, { "SOUL.md": `Use ${slack.environment.SLACK_BOT_TOKEN}` });
  await expect(leaky).rejects.toThrow("SOUL.md holds the value of the secret SLACK_BOT_TOKEN");
});
