import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createGateway } from "../../../src/index.js";
import { createClient } from "../../../src/sdk/index.js";
import { botOn, calling, database, dump, slackBot, start, texts } from "../../support/gateway.js";
import { cliFor, folder, runCli } from "../../support/processes.js";

const settingsOf = ({ env: { DATABASE_URL, SWARMLORD_SECRET_KEY } }) => ({
  DATABASE_URL,
  SWARMLORD_SECRET_KEY,
});

test("the embedded database is backed up while it runs, and restores into another home and into an external Postgres", async () => {
  const cwd = folder();
  const [first, second] = [join(cwd, "first home"), join(cwd, "second home")];
  const withGateway = async (SWARMLORD_HOME, work) => {
    const node = await createGateway({ env: { SWARMLORD_HOME, PORT: "0" } });
    await work(createClient(node)).finally(node.stop);
  };
  const config = { name: "bot", trigger: { provider: "slack" } };
  let triggerId: string;
  await withGateway(first, async (client) => {
    ({ triggerId } = await client.deploy({
      "swarmlord.jsonc": JSON.stringify(config),
      "bytes.bin": new Uint8Array([0, 10, 92, 46, 255]),
    }));
    await client.secrets.put("KEPT", "a value that is kept");
    await client.agents.pause("bot");
    await client.runs.start("bot", "waits\tfor\n\\.\nlater \0");
    expect(
      (await runCli(["backup", "all.backup", "--with-key"], { SWARMLORD_HOME: first }, { cwd })).code,
    ).toBe(0);
  });

  expect((await runCli(["restore", "all.backup"], { SWARMLORD_HOME: second }, { cwd })).stdout).toContain(
    "Restored",
  );
  await withGateway(second, async (client) => {
    expect(await client.secrets.list()).toMatchObject([{ name: "KEPT" }]);
    expect((await client.agents.files("bot", 1))["bytes.bin"]).toEqual(new Uint8Array([0, 10, 92, 46, 255]));
  });

  const external = await start();
  await external.shutDown();
  const restore = (file) => runCli(["restore", file], settingsOf(external), { cwd });
  expect((await restore("all.backup")).stderr).toContain("opens only with the secret key");
  external.env.SWARMLORD_SECRET_KEY = readFileSync(join(first, "secret-key"), "utf8").trim();
  writeFileSync(join(cwd, "cut.backup"), readFileSync(join(cwd, "all.backup")).subarray(0, -20));
  expect((await restore("cut.backup")).stderr).toContain("not a whole backup");
  expect((await restore("all.backup")).code).toBe(0);
  expect((await restore("all.backup")).stderr).toContain("a restore would replace it");

  await external.restart();
  external.model.otherwise = "answered after the move";
  expect((await external.client.agents.resume("bot")).triggerId).toBe(triggerId);
  await external.client.runs.start("bot", "a new one");
  await external.settle();
  expect((await external.client.runs.list()).map(({ result }) => result)).toEqual(
    Array(2).fill("answered after the move"),
  );
  expect(external.model.calls.map(({ prompt }) => prompt)).toContain("waits\tfor\n\\.\nlater \0");
}, 180_000);

test("the secret key is rotated while the gateway is stopped, and the old one opens nothing", async () => {
  const { gateway, slack } = await slackBot({ visibility: "public", roar: {} });
  await gateway.client.secrets.put("SLACK_BOT_TOKEN", slack.environment.SLACK_BOT_TOKEN);
  const card = async () => (await (await fetch(`${gateway.url}/roar/card`)).json()).identity;
  const identity = await card();
  const SWARMLORD_NEW_SECRET_KEY = "a-new-key-of-more-than-32-characters";
  const rotate = () => runCli(["secret", "rotate-key"], { ...settingsOf(gateway), SWARMLORD_NEW_SECRET_KEY });
  expect((await rotate()).stderr).toContain("Stop every node first");
  await gateway.shutDown();
  expect((await rotate()).code).toBe(0);
  await expect(gateway.restart()).rejects.toThrow("secret key is not the one");

  Object.assign(gateway.env, { SWARMLORD_SECRET_KEY: SWARMLORD_NEW_SECRET_KEY, SLACK_BOT_TOKEN: undefined });
  await gateway.restart();
  expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
  expect(await card()).toEqual(identity);
});

test("a database from a newer release is refused untouched", async () => {
  const { gateway } = await slackBot();
  await gateway.shutDown();
  const sql = database(gateway);
  await sql`insert into swarmlord_migrations.__drizzle_migrations (hash, created_at) values ('future', 9999999999999)`;
  const before = await dump(gateway);
  await expect(gateway.restart()).rejects.toThrow("A newer release");
  expect(await dump(gateway)).toBe(before);
  await sql`delete from swarmlord_migrations.__drizzle_migrations where hash = 'future'`;
});

test("forget erases one person, however their number is typed, and nobody else", async () => {
  const { gateway, model, simulator, take } = await botOn("twilio", {
    instruction: "Their name is {user:name?}.",
  });
  model.script(calling("set_state", { key: "user:name", value: "Quillon" }), "Hello Quillon.");
  await take(
    simulator.sms({
      From: "+15555550123",
      Body: "I am Quillon",
      NumMedia: "1",
      MediaUrl0: simulator.mediaUrl("Quillon in a file"),
      MediaContentType0: "text/plain",
    }),
  );
  await take(simulator.sms({ From: "+15555550124", Body: "I am somebody else" }));
  expect(await dump(gateway)).toContain("Quillon in a file");

  expect((await cliFor(gateway)(["forget", "+1 (555) 555-0123"])).stdout).toContain(
    "events 1, runs 1, deliveries 1",
  );
  const left = await dump(gateway);
  expect(left).not.toMatch(/Quillon|5555550123/);
  expect(left).toContain("somebody else");
  await take(simulator.sms({ From: "+15555550123", Body: "Hello again" }));
  expect(model.calls.at(-1).messages).toHaveLength(2);
});
