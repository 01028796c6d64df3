import { expect, test } from "vitest";
import { z } from "zod";
import { defineTool } from "../../../src/index.js";
import { calling, dump, lastRun, slackBot, start } from "../../support/gateway.js";
import { cliFor } from "../../support/processes.js";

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

const MARKED = "\ufeffKey: a1b2c3d4e5f6";

test.each([
  ["a UTF-16 file", Buffer.from(MARKED, "utf16le")],
  ["a big-endian UTF-16 file", Buffer.from(MARKED, "utf16le").swap16()],
  ["base64", Buffer.from(`Basic ${btoa("me:a1b2c3d4e5f6")}`)],
])("a bundle is refused if it holds, in %s, a secret that it is the first to name", async (_, notes) => {
  const gateway = await start({ env: { SHOP_TOKEN: "a1b2c3d4e5f6" } });
  const tools = { shop: { type: "command", command: "true", env: { TOKEN: "{{secrets.SHOP_TOKEN}}" } } };
  await expect(gateway.deploy({ name: "bot", tools }, { "notes.txt": notes })).rejects.toThrow(
    "notes.txt holds the value of the secret SHOP_TOKEN",
  );
});

test("a secret that is an ordinary word is warned of, and stops garbling once it is plain or deleted", async () => {
  const { gateway, model } = await slackBot();
  const cli = cliFor(gateway);
  const read = async () => {
    await gateway.say("a reproduction");
    return model.calls.at(-1).prompt.split(" a ").at(-1);
  };
  expect((await cli(["secret", "put", "STAGE"], { input: "production" })).stderr).toContain(
    "secret put STAGE --plain",
  );
  expect(await read()).toBe("re[secret STAGE]");
  await cli(["secret", "delete", "STAGE"]);
  expect(await read()).toBe("reproduction");

  await gateway.client.secrets.put("STAGE", "production");
  expect((await cli(["secret", "put", "STAGE", "--plain"], { input: "production" })).stderr).toBe("");
  const tools = {
    run: { type: "command", command: "env", env: { STAGE: "{{secrets.STAGE}}" }, requireApproval: false },
  };
  const { warnings } = await gateway.deploy({
    name: "bot",
    trigger: { provider: "slack" },
    tools,
    instruction: "For production.",
  });
  model.script(calling("run"));
  expect([await read(), warnings]).toEqual(["reproduction", []]);
  expect(model.calls.at(-1).last).toContain("STAGE=production");
});

test("a credential stays scrubbed after it is replaced, and one too short to scrub is warned of", async () => {
  const { gateway, model } = await slackBot();
  const { secrets } = gateway.client;
  await secrets.put("PIN", "a1b2c3d4e5f6");
  expect((await secrets.list())[0].warning).toBeUndefined();
  await secrets.put("PIN", "1234");
  await gateway.say("it was a1b2c3d4e5f6");
  expect(model.calls[0].prompt).toContain("it was [secret PIN]");
  expect((await secrets.list())[0].warning).toContain("not scrubbed");
});
