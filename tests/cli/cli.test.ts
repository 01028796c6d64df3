import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { slackBot, start } from "../support/gateway.js";
import { cliFor, folder, runCli, spawnCli } from "../support/processes.js";

const AGENT = { "swarmlord.jsonc": { name: "bot", trigger: { provider: "slack" } } };

test("the commands manage an agent and explain what happened", async () => {
  const { gateway, hear, slack, model } = await slackBot();
  const cli = cliFor(gateway);
  const json = async (...args) => JSON.parse((await cli([...args, "--json"])).stdout);

  const deployment = await json("deploy", folder({ ...AGENT, "SOUL.md": "Be brief." }));
  expect(deployment).toEqual({
    agent: "bot",
    revision: 2,
    triggerId: expect.any(String),
    webhookUrl: gateway.webhookUrl,
    webhookUrls: [gateway.webhookUrl],
  });
  await cli(["secret", "put", "SLACK_BOT_TOKEN"], { input: `${slack.environment.SLACK_BOT_TOKEN}\r\n` });
  expect(await json("secret", "list")).toMatchObject([{ name: "SLACK_BOT_TOKEN" }]);

  await gateway.say("hi");
  await hear({ text: "chatter \u001b[2J" });
  await gateway.post({ headers: { "x-slack-signature": "v0=0" }, body: "{}" });
  const { stdout: events } = await cli(["events"]);
  expect(events).toMatch(
    /ignored +It is a channel message that does not mention the bot[\s\S]*accepted[\s\S]*rejected.*SLACK_SIGNING_SECRET/,
  );
  expect(events).not.toContain("\u001b");
  expect(await json("deliveries")).toMatchObject([{ id: expect.any(String), status: "sent" }]);

  model.script("forty-two", { status: 400, error: "no" });
  expect(await cli(["run", "bot", "what", "is it?"])).toEqual({ code: 0, stdout: "forty-two\n", stderr: "" });
  expect(model.calls.at(-1)).toMatchObject({
    prompt: "what is it?",
    system: expect.stringMatching(/^Be brief/),
  });
  expect(await cli(["run", "bot", "again"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("HTTP 400"),
  });
  expect((await json("logs", "bot")).map(({ status }) => status)).toEqual([
    "failed",
    "completed",
    "completed",
  ]);

  await cli(["agents", "rollback", "bot"]);
  await cli(["agents", "pause", "bot"]);
  expect(await json("agents")).toMatchObject([{ name: "bot", revision: 1, status: "paused" }]);
});

describe("a fault is one plain line and a failing exit code", () => {
  const fails = (result, pattern) => {
    expect(result.code).toBe(1);
    expect(result.stderr.trim().split("\n")).toEqual([expect.stringMatching(pattern)]);
  };

  test("at start", async () => {
    const gateway = await start();
    const { port } = new URL(gateway.url);
    fails(await runCli(["serve", "--port", port]), /Port \d+ is already in use/);
    fails(
      await runCli(["serve"], { ...gateway.env, SWARMLORD_SECRET_KEY: "y".repeat(32) }),
      /secret key is not the one/,
    );
    fails(await runCli(["serve"], { SWARMLORD_SECRET_KEY: "short" }), /32 characters/);
    const absent = gateway.env.DATABASE_URL.replace("/test_", "/absent_");
    const unreachable = await runCli(["serve"], { PORT: "0", DATABASE_URL: absent });
    fails(unreachable, /Cannot use the database at 127.0.0.1:\d+ .*DATABASE_URL/);
    expect(unreachable.stderr).not.toContain(new URL(absent).password);
    fails(await runCli(["agents"], { SWARMLORD_URL: gateway.url, SWARMLORD_TOKEN: "wrong" }), /admin token/);
  });

  test("in a client", async () => {
    fails(await runCli(["agents"]), /No gateway is running/);
    fails(await runCli(["validate"]), /There is no swarmlord.jsonc/);
    fails(
      await runCli(["validate", folder({ "swarmlord.jsonc": { name: "a", modl: "x" } })]),
      /^swarmlord.jsonc:3: modl/,
    );
  });
});

describe("on the embedded Postgres", () => {
  test("dev plays a mention, takes typed lines, reloads, and leaves nothing behind", async () => {
    const dir = folder(AGENT);
    const dev = spawnCli(["dev"], { PORT: "0" }, dir);
    await dev.waitFor(/^delivered .*demo model.*\n/m);
    const stages = dev.stdout
      .trim()
      .split("\n")
      .slice(-7)
      .map((line) => line.split(" ")[0]);
    expect(stages).toEqual(["playing", "verified", "stored", "running", "model", "finished", "delivered"]);

    writeFileSync(join(dir, "SOUL.md"), "Be kind.");
    await dev.waitFor(/revision 2/);
    writeFileSync(join(dir, "swarmlord.jsonc"), '{"name": 1}');
    await dev.waitFor(/swarmlord.jsonc:1: name/);
    dev.child.stdin.write("typed words\n");
    await dev.waitFor(/^delivered .*Message 2.*typed words/m);
    expect(JSON.parse((await runCli(["logs", "--json"], {}, { cwd: dir })).stdout)).toHaveLength(2);

    const [devHome] = readdirSync(join(dir, ".home/dev"));
    const lockFile = join(dir, ".home/dev", devHome, "postgres/postmaster.pid");
    expect(existsSync(lockFile)).toBe(true);
    expect(await dev.stop("SIGINT")).toBe(0);
    expect(existsSync(lockFile)).toBe(false);
  });

  test("serve adopts the server that a killed gateway left, revives it, and does not share it", async () => {
    const cwd = folder(AGENT);
    const postmaster = () =>
      Number.parseInt(readFileSync(join(cwd, ".home/postgres/postmaster.pid"), "utf8"), 10);
    const first = spawnCli(["serve"], { PORT: "0" }, cwd);
    await first.address();
    expect((await runCli(["deploy"], {}, { cwd })).stderr).toContain("SLACK_BOT_TOKEN");
    const pid = postmaster();
    await first.stop("SIGKILL");

    const second = spawnCli(["serve"], { PORT: "0" }, cwd);
    await second.address();
    expect(postmaster()).toBe(pid);
    expect((await runCli(["serve"], { PORT: "0" }, { cwd })).stderr).toContain("Another gateway is using");

    process.kill(pid, "SIGQUIT");
    await expect
      .poll(async () => (await runCli(["events"], {}, { cwd })).code === 0 && postmaster() !== pid, {
        timeout: 60_000,
      })
      .toBe(true);
    expect((await runCli(["agents"], {}, { cwd })).stdout).toContain("bot");
    expect(await second.stop()).toBe(0);
    expect(postmaster).toThrow("ENOENT");
  });
});
