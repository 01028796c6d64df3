import { execFileSync, spawn } from "node:child_process";
import {
  appendFileSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import postgres from "postgres";
import { expect, onTestFinished, test } from "vitest";
import { startEmbeddedPostgres } from "../../../src/platform/db/embedded/index.js";
import { until } from "../../support/gateway.js";
import { folder, runCli, spawnCli } from "../../support/processes.js";
import { isAlive } from "../../support/running.js";

const lockFile = (home) => join(home, "postgres/postmaster.pid");
const pidIn = (home) => Number.parseInt(readFileSync(lockFile(home), "utf8"), 10);

async function started(home = folder()) {
  const server = await startEmbeddedPostgres(home, { durable: false });
  onTestFinished(() => server.stop());
  const ask = async (statement) => {
    const sql = postgres(server.url, { max: 1, onnotice() {} });
    return sql.unsafe(statement).finally(() => sql.end());
  };
  return { ...server, home, ask };
}

test("it starts whatever a stale lock file names, and leaves that process alone", async () => {
  const other = await started();
  const { home, stop } = await started();
  const [, ...rest] = readFileSync(lockFile(home), "utf8").split("\n");
  await stop();
  // Postgres itself objects only to a process of its own user.
  const { uid, gid } = statSync(join(home, "postgres"));
  const stranger = spawn("sleep", ["600"], { uid, gid, cwd: "/" });
  onTestFinished(() => void stranger.kill());

  for (const stale of [
    [stranger.pid, ...rest].join("\n"),
    [pidIn(other.home), ...rest].join("\n"),
    readFileSync(lockFile(other.home), "utf8"),
    "",
    "\0\0\0\0",
  ]) {
    writeFileSync(lockFile(home), stale, { mode: 0o644 });
    const again = await started(home);
    expect(again.url.split("@")[1]).not.toBe(other.url.split("@")[1]);
    expect(await again.ask("select 1 as one")).toEqual([{ one: 1 }]);
    await again.stop();
    expect(existsSync(lockFile(home))).toBe(false);
  }
  expect([isAlive(stranger.pid), await other.ask("select 1 as one")]).toEqual([true, [{ one: 1 }]]);
});

test("its log is bounded while it runs, and goes on being written", async () => {
  const { home, ask } = await started();
  const log = join(home, "postgres.log");
  appendFileSync(log, `${"LOG: months of lines\n".repeat(400_000)}LOG: the latest\n`);
  await until(() => existsSync(`${log}.1`));
  await ask("do $$ begin raise warning 'afterwards'; end $$");
  expect(readFileSync(log, "utf8")).toMatch(/^[^\0]{0,500}afterwards/);
  expect(readFileSync(`${log}.1`, "utf8")).toContain("the latest");
  expect(statSync(`${log}.1`).size).toBeLessThanOrEqual(1024 * 1024);
});

test("its owner takes the lock again when its connection is ended", async () => {
  const { home, ask } = await started();
  const holder = async () => (await ask("select pid from pg_locks where locktype = 'advisory'"))[0]?.pid;
  const first = await holder();
  await ask(`select pg_terminate_backend(${first})`);
  await until(async () => ![first, undefined].includes(await holder()));
  await expect(startEmbeddedPostgres(home)).rejects.toThrow("Another gateway is using");
});

test("a server that does not answer is given up on, and one that is suspended is still stopped", async () => {
  const { home, ask, stop } = await started();
  const pid = pidIn(home);
  process.kill(pid, "SIGSTOP");
  await expect(startEmbeddedPostgres(home, { mayShare: true })).rejects.toThrow("no answer within 20 s");
  process.kill(pid, "SIGCONT");

  // A shutdown waits for this process.
  const [stuck] = await ask("select pid from pg_stat_activity where backend_type = 'checkpointer'");
  process.kill(stuck.pid, "SIGSTOP");
  await stop();
  await until(() => !isAlive(pid) && !isAlive(stuck.pid));
  expect(await (await started(home)).ask("select 1 as one")).toEqual([{ one: 1 }]);
});

test.runIf(process.getuid?.() === 0)("root's commands leave another user's home as that user's", async () => {
  const owner = Number(execFileSync("id", ["-u", "daemon"]));
  const [home, fresh, cwd] = [folder(), folder(), folder()];
  const serve = spawnCli(["serve"], { PORT: "0", SWARMLORD_HOME: home });
  await serve.address();
  await serve.stop();
  rmSync(join(home, "postgres.log"));
  execFileSync("chown", ["-R", "daemon:daemon", home, fresh]);

  for (const [SWARMLORD_HOME, ...args] of [
    [home, "backup", "all.backup", "--with-key"],
    [home, "secret", "rotate-key"],
    [fresh, "restore", "all.backup"],
  ]) {
    expect(await runCli(args, { SWARMLORD_HOME }, { cwd })).toMatchObject({ code: 0 });
    const names = readdirSync(SWARMLORD_HOME, { recursive: true });
    expect(names).toEqual(expect.arrayContaining(["postgres.log", "secret-key"]));
    expect(names.filter((name) => lstatSync(join(SWARMLORD_HOME, name)).uid !== owner)).toEqual([]);
  }
});
