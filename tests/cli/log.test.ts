import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, openSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { packagePath } from "../../src/plugin/package-files.js";
import { slackBot, texts, until } from "../support/gateway.js";
import { folder } from "../support/processes.js";
import { testNeeding } from "../support/programs.js";

const LARGEST_FILE = 100_000;
const test = testNeeding("prlimit", spawnSync("prlimit", ["--version"]).status === 0);

test("a node whose log cannot be written goes on answering, and says later how much was lost", async () => {
  const dir = folder();
  const [log, address] = [join(dir, "log"), join(dir, "gateway.json")];
  writeFileSync(log, "x".repeat(LARGEST_FILE));
  const launch = async ({ env }) => {
    const command = [
      `--fsize=${LARGEST_FILE}`,
      process.execPath,
      packagePath("dist/src/cli/main.js"),
      "serve",
    ];
    const child = spawn("prlimit", command, {
      cwd: dir,
      env: { ...env, PATH: process.env.PATH, SWARMLORD_HOME: dir },
      stdio: ["ignore", openSync(log, "a"), "inherit"],
    });
    const exited = once(child, "exit");
    onTestFinished(() => void child.kill("SIGKILL"));
    const { url } = JSON.parse(await until(() => existsSync(address) && readFileSync(address, "utf8")));
    return { url, token: env.SWARMLORD_TOKEN, stop: async () => void (child.kill() && (await exited)) };
  };
  const { gateway } = await slackBot({}, { launch });
  expect(texts(await gateway.say("one"))).toEqual(["ok"]);
  truncateSync(log);
  expect(texts(await gateway.say("two"))).toEqual(["ok"]);
  await until(() => /\d+ lines of this log were lost: EFBIG/.test(readFileSync(log, "utf8")));
});
