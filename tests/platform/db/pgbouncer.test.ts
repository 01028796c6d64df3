import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync } from "node:fs";
import { join } from "node:path";
import postgres from "postgres";
import { expect, onTestFinished } from "vitest";
import { Link } from "../../../src/platform/db/link/index.js";
import { requireWholeSessions } from "../../../src/platform/db/link/pooler.js";
import { ownDatabase } from "../../support/database-proxy.js";
import { slackBot, texts, until } from "../../support/gateway.js";
import { lastingPort } from "../../support/ports.js";
import { folder, runCli } from "../../support/processes.js";
import { testNeeding } from "../../support/programs.js";

// Debian puts it where only root's PATH looks.
const PROGRAM = existsSync("/usr/sbin/pgbouncer") ? "/usr/sbin/pgbouncer" : "pgbouncer";
const test = testNeeding("pgbouncer", spawnSync(PROGRAM, ["--version"]).status === 0);

/** The URL of the same database through a PgBouncer that is set up as shipped, but for these settings. */
async function pooled(url, settings) {
  const direct = new URL(url);
  const port = await lastingPort();
  const dir = folder({
    "users.txt": `"${direct.username}" "${direct.password}"`,
    "pgbouncer.ini": `[databases]\n* = host=127.0.0.1 port=${direct.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1
listen_port = ${port}\nunix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users.txt\n${settings}\n`,
  });
  chmodSync(dir, 0o755);
  const asUser = process.getuid?.() === 0 ? ["--user", "nobody"] : [];
  const child = spawn(PROGRAM, [...asUser, "pgbouncer.ini"], { cwd: dir });
  const exited = once(child, "exit");
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await exited;
  });
  let log = "";
  child.stderr.on("data", (chunk) => (log += chunk));
  await until(() => log.includes("process up"));
  return Object.assign(direct, { port }).href;
}

test("a gateway starts, migrates and answers through PgBouncer in session mode", async () => {
  const { gateway, slack } = await slackBot();
  await gateway.shutDown();
  gateway.env.DATABASE_URL = await pooled(gateway.env.DATABASE_URL, "pool_mode = session");
  await gateway.restart();
  // A debounce makes the event go by a job too, and so through the other driver.
  await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, debounce: "50ms" });
  await Promise.all(["a", "b", "c", "d"].map((thread) => gateway.send("hello", thread)));
  await gateway.settle();
  expect(texts(slack.sent)).toEqual(["ok", "ok", "ok", "ok"]);
  expect((await fetch(`${gateway.url}/health`)).status).toBe(200);
  await gateway.shutDown();
});

for (const settings of [
  "pool_mode = transaction",
  "pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 4",
  "pool_mode = statement",
])
  test(`a start is refused with the fix behind ${settings.replaceAll("\n", ", ")}`, async () => {
    const DATABASE_URL = await pooled(await ownDatabase(), settings);
    const { code, stderr } = await runCli(["serve"], { DATABASE_URL, PORT: "0" });
    expect([code, stderr]).toEqual([1, expect.stringContaining("Set pool_mode = session")]);
  });

/** Makes a pooler open this many server connections, by holding a transaction on each at once. */
async function openServers(url, count) {
  const sql = postgres(url, { max: count, prepare: false });
  const held = await Promise.all(Array.from({ length: count }, () => sql.reserve()));
  for (const connection of held) await connection`begin`;
  for (const connection of held) await connection`commit`;
  await sql.end({ timeout: 0 });
}

for (const inTurn of [0, 1])
  for (const servers of [1, 2, 3, 4])
    test(`transaction mode is told with a pool of ${servers} and server_round_robin = ${inTurn}`, async () => {
      const settings = `pool_mode = transaction\nserver_round_robin = ${inTurn}\ndefault_pool_size = ${servers}`;
      const url = await pooled(await ownDatabase(), settings);
      await openServers(url, servers);
      const link = new Link(url);
      onTestFinished(() => link.close());
      await expect(requireWholeSessions(link.pool({ max: 3 }))).rejects.toThrow("Set pool_mode = session");
    });

test("a backup and its restore are whole through PgBouncer in transaction mode", async () => {
  const { gateway } = await slackBot();
  await gateway.say("hello");
  const { SWARMLORD_SECRET_KEY } = gateway.env;
  const file = join(folder(), "backup.gz");
  const through = async (url, ...args) =>
    runCli(args, { SWARMLORD_SECRET_KEY, DATABASE_URL: await pooled(url, "pool_mode = transaction") });
  expect(await through(gateway.env.DATABASE_URL, "backup", file)).toMatchObject({ code: 0 });
  const restored = await ownDatabase();
  expect(await through(restored, "restore", file)).toMatchObject({ code: 0 });
  gateway.env.DATABASE_URL = restored;
  await gateway.restart();
  expect(await gateway.client.events.list()).toMatchObject([{ summary: expect.stringContaining("hello") }]);
  await gateway.shutDown();
});
