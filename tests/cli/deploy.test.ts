// Deploying as CI does: to an environment, with a deployer's key, and nothing going live by accident.

import { spawnSync } from "node:child_process";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { createClient } from "../../src/index.js";
import { database, start } from "../support/gateway.js";
import { cliFor, folder, runCli, spawnCli } from "../support/processes.js";
import { testNeeding } from "../support/programs.js";
import { SLACK, SMS } from "../support/triggers.js";

const CONFIG = {
  name: "bot",
  trigger: { ...SLACK, channels: ["support"] },
  environments: { staging: { trigger: { channels: ["testing"] } }, production: { description: "live" } },
};
const project = (config = {}, files = {}) =>
  folder({ "swarmlord.jsonc": { ...CONFIG, ...config }, "SOUL.md": "Be brief.\n", ...files });

async function world() {
  const gateway = await start();
  const { client } = gateway;
  const { key } = await client.keys.create({ name: "ci", access: "deployer", agents: ["bot"] });
  const cli = (...args) => runCli(args, { SWARMLORD_URL: gateway.url, SWARMLORD_TOKEN: key });
  const sql = database(gateway);
  const tables = ["agents", "revisions", "endpoints", "audit", "stores"];
  const stored = () => Promise.all(tables.map((table) => sql.unsafe(`select * from swarmlord.${table}`)));
  return { gateway, client, cli, stored };
}

test("a revision keeps its environment and its message, through a restart, an edit and a rollback", async () => {
  const { gateway, cli } = await world();
  const dir = project();
  const addresses = async () => (await gateway.client.agents.get("bot")).addresses;
  const first = await cli("deploy", dir, "--env", "staging", "--message", "First try\n\nWith a body.");
  expect(first).toMatchObject({
    code: 0,
    stderr: "",
    stdout: expect.stringContaining("revision 1, in staging."),
  });
  expect((await cli("deploy", dir, "--env", "staging")).stdout).toContain("nothing changed");
  const other = await cli("deploy", dir, "--env", "production", "--json");
  expect(JSON.parse(other.stdout)).toMatchObject({ revision: 2, environment: "production" });
  expect(other.stderr).toContain("Revision 1 has the environment staging, and this one has production");
  expect(await addresses()).toEqual(["#support"]);
  expect((await cli("agents", "revisions", "bot")).stdout).toMatch(
    /key:ci +production.*\n.*staging +First try With/,
  );

  await gateway.restart();
  const { agents } = gateway.client;
  await agents.rollback("bot");
  await agents.setConfig("bot", JSON.stringify({ ...CONFIG, description: "edited" }));
  expect(await addresses()).toEqual(["#testing"]);
  expect(await agents.revisions("bot")).toMatchObject([
    { environment: "staging", note: "Config edited", message: null },
    { environment: "production" },
    { environment: "staging", note: null, message: "First try\n\nWith a body." },
  ]);
  expect(await agents.checkConfig("bot", '{"name": "bot"}')).toEqual([
    expect.stringContaining("no environment"),
  ]);
});

test("a message is cut, and keeps no secret", async () => {
  const { gateway, client } = await world();
  await client.deploy(project(), { message: `${gateway.env.SLACK_BOT_TOKEN} \0 ${"x".repeat(5000)}` });
  const [{ message }] = await client.agents.revisions("bot");
  expect(message).not.toContain(gateway.env.SLACK_BOT_TOKEN);
  expect(message.length).toBeLessThanOrEqual(1000);
});

test("every command that reads a folder refuses an unknown environment", async () => {
  const { cli, client } = await world();
  const dir = project({}, { "fixtures/hello.json": { requests: [{ run: "hi" }], expect: {} } });
  for (const command of [["deploy"], ["deploy", "--dry-run"], ["validate"], ["test"], ["dev"]])
    expect(await cli(...command, dir, "--env", "prod")).toEqual({
      code: 1,
      stdout: "",
      stderr: expect.stringContaining('no environment "prod"'),
    });
  expect(await client.agents.list()).toEqual([]);
});

test("validate checks every environment, unless it is given one", async () => {
  expect((await runCli(["validate", project()])).stdout).toContain("environments: staging, production");
  const dir = project({ environments: { staging: {}, production: { modle: "a/b" } } });
  expect((await runCli(["validate", dir])).stderr).toContain("environments.production.modle: unknown key");
  expect(await runCli(["validate", dir, "--env", "staging"])).toMatchObject({ code: 0 });
});

test("dev runs an environment, and types into the trigger that it is told to", async () => {
  const dir = project({
    environments: { staging: { triggers: [SLACK, { ...SMS, allowFrom: ["+1 555 555 0123"] }] } },
  });
  const dev = spawnCli(["dev", dir, "--port", "0", "--env", "staging", "--trigger", "twilio"]);
  await dev.waitFor(/^(delivered|sent).*twilio/m);
  expect(dev.stdout).toMatch(
    /Simulating slack[\s\S]*Simulating twilio[\s\S]*URL of slack: .*\n.*URL of twilio: /,
  );
  expect(dev.stderr).toBe("");
});

describe("--dry-run", () => {
  test("shows what would change against the live revision, and changes nothing", async () => {
    const { cli, client, stored } = await world();
    const hook = { provider: "webhook" };
    const before = project(
      { trigger: undefined, triggers: [CONFIG.trigger, hook], environments: {} },
      { "old.md": "x" },
    );
    expect((await cli("deploy", before, "--dry-run")).stdout).toContain("bot would be a new agent.");
    expect(await client.agents.list()).toEqual([]);
    const { webhookUrls } = await client.deploy(before);
    expect((await cli("deploy", before, "--dry-run")).stdout).toContain("bot has no changes");

    const rows = await stored();
    const staging = { triggers: [SMS, { ...SLACK, channels: ["testing"] }], timeout: "1m" };
    const after = project({ environments: { staging } }, { "SOUL.md": "Be kind.\u001b[2J\n", "new.md": "y" });
    const { stdout, code } = await cli("deploy", after, "--dry-run", "--env", "staging");
    expect([code, stdout]).toEqual([
      0,
      `bot (staging) would replace revision 1.

Settings:
  ~ triggers: ["slack","webhook"] → ["twilio","slack"]
  ~ triggers.slack.channels: ["support"] → ["testing"]
  - triggers.webhook: {"provider":"webhook"}
  + triggers.twilio: {"provider":"twilio"}
  + timeout: "1m"

Files:
  changed SOUL.md
      -Be brief.
      +Be kind.\\u001b[2J
  added   new.md
  removed old.md
  changed swarmlord.jsonc

Webhook URL of twilio: a new one
Webhook URL of slack: ${webhookUrls[0]}
No longer heard at: ${webhookUrls[1]}
This was a dry run. Nothing was deployed.
`,
    ]);
    const json = JSON.parse((await cli("deploy", after, "--dry-run", "--env", "staging", "--json")).stdout);
    expect(json).toMatchObject({
      isChanged: true,
      live: { revision: 1 },
      webhookUrls: [null, webhookUrls[0]],
    });
    expect(await stored()).toEqual(rows);
  });

  test("fails wherever the deploy would", async () => {
    const { gateway, cli } = await world();
    await gateway.deploy({ ...CONFIG, name: "rival" });
    for (const [config, files, message] of [
      [{}, {}, "Another agent already takes #support"],
      [{ name: "rival" }, {}, "needs deployer access for rival"],
      [{ trigger: SMS }, { "tools/broken.ts": "defineTool(" }, "cannot be loaded"],
    ])
      expect(await cli("deploy", project(config, files), "--dry-run")).toMatchObject({
        code: 1,
        stderr: expect.stringContaining(message),
      });
  });
});

describe("--strict", () => {
  test.each([
    ["missing secrets", { trigger: { ...SLACK, connection: "acme" } }, /ACME_SLACK_\w+[\s\S]*ACME_SLACK_/],
    [
      "a second trigger's secret",
      { trigger: undefined, triggers: [SLACK, { provider: "webhook", secret: "{{secrets.HOOK}}" }] },
      /HOOK/,
    ],
    ["a doubt about the config", { approvers: ["kim"] }, /Slack knows people by ids/],
    ["a model without a key", { model: "azure/gpt-6" }, /AZURE/],
  ])("fails on %s, and nothing goes live", async (_, config, warning) => {
    const { cli, stored } = await world();
    expect(await cli("deploy", project(), "--strict")).toMatchObject({ code: 0, stderr: "" });
    const rows = await stored();
    const dir = project(config);
    for (const flags of [["--strict"], ["--strict", "--json"], ["--strict", "--dry-run"]])
      expect(await cli("deploy", dir, ...flags)).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(warning),
      });
    expect(await stored()).toEqual(rows);
    expect(await cli("deploy", dir)).toMatchObject({ code: 0, stderr: expect.stringMatching(warning) });
    expect((await cli("deploy", dir, "--strict")).code).toBe(1);
  });

  test("does not undo an edit from the dashboard, or put one environment over another", async () => {
    const { client } = await world();
    const strictly = (environment) => client.deploy(project(), { environment, strict: true });
    await strictly("production");
    await expect(strictly("staging")).rejects.toThrow("deploy with --env production");
    await expect(strictly(undefined)).rejects.toThrow("this one has none");
    await client.agents.setConfig("bot", JSON.stringify({ ...CONFIG, timeout: "1m" }));
    await expect(strictly("production")).rejects.toThrow("This undoes revision 2");
    expect((await client.agents.get("bot")).revision).toBe(2);
  });
});

test("the client deploys a folder by its path or its URL, without what the folder ignores", async () => {
  const gateway = await start();
  const client = createClient({ url: gateway.url, token: gateway.env.SWARMLORD_TOKEN });
  const dir = project({}, { ".env": "A=1", ".swarmlordignore": "big", big: "x" });
  expect(await client.deploy(dir)).toMatchObject({ revision: 1, isChanged: true });
  expect(await client.deploy(pathToFileURL(dir))).toMatchObject({ revision: 1, isChanged: false });
  expect(Object.keys(await client.agents.files("bot", 1)).sort()).toEqual(["SOUL.md", "swarmlord.jsonc"]);
  expect(await client.deploy(pathToFileURL(dir).href)).toMatchObject({ revision: 1 });
  for (const [options, fix] of [
    [{ dryRun: true }, "previewDeploy"],
    [{ env: "staging" }, '"environment"'],
    [{ stric: true }, "strict"],
  ])
    await expect(client.deploy(project({ description: "new" }), options)).rejects.toThrow(fix);
  expect(await client.agents.revisions("bot")).toHaveLength(1);
  await expect(client.deploy(join(dir, "nowhere"))).rejects.toThrow("There is no swarmlord.jsonc in");
});

describe("the workflow in the manual", () => {
  const [, workflow] = /```yaml\n([\s\S]*?)```/.exec(readFileSync("docs/ci.md", "utf8"));

  testNeeding("actionlint", spawnSync("actionlint", ["-version"]).status === 0)("passes actionlint", () => {
    const lint = (input) => spawnSync("actionlint", ["-"], { input, encoding: "utf8" });
    expect(lint(workflow)).toMatchObject({ status: 0, stdout: "" });
    expect(lint(workflow.replace("github.event_name", "github.event_nmae")).status).toBe(1);
  });

  test("has commands that work, with the key that the manual makes", async () => {
    const gateway = await start();
    const [, making] = /^swarmlord (key create .*)$/m.exec(readFileSync("docs/ci.md", "utf8"));
    const { key } = JSON.parse((await cliFor(gateway)([...making.split(" "), "--json"])).stdout);
    const cwd = folder();
    cpSync("examples/team-assistant", join(cwd, "agent"), { recursive: true });
    const commands = [...workflow.matchAll(/run: npx swarmlord (.*)/g)].map(([, line]) => line.split(" "));
    expect(commands.map(([name]) => name)).toEqual(["validate", "test", "deploy", "deploy"]);
    for (const args of commands) {
      const env = args[0] === "deploy" ? { SWARMLORD_URL: gateway.url, SWARMLORD_TOKEN: key } : {};
      expect(await runCli(args, env, { cwd })).toMatchObject({ code: 0, stderr: "" });
    }
    expect(await gateway.client.agents.revisions("team-assistant")).toMatchObject([{ author: "key:ci" }]);
  });
});
