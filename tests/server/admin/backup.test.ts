import { readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import postgres from "postgres";
import { expect, onTestFinished, test } from "vitest";
import { checkBackup, restoreBackup, writeBackup } from "../../../src/server/admin/backup/index.js";
import { databaseProxy, ownDatabase } from "../../support/database-proxy.js";
import { database, slackBot, until } from "../../support/gateway.js";
import { folder, runCli } from "../../support/processes.js";

const EXTRA_EVENTS = 6000;

function connect(url) {
  const sql = postgres(url, { max: 1 });
  onTestFinished(() => sql.end());
  return sql;
}

async function counts(url) {
  const [row] = await connect(url)`
    select (select count(*)::int from swarmlord.events) as events, (select count(*)::int from swarmlord.runs) as runs,
      (select count(*)::int from swarmlord.steps) > 0 as has_steps, (select count(*)::int from swarmlord.agents) as agents`;
  return row;
}

const WHOLE = { events: EXTRA_EVENTS + 1, runs: 1, has_steps: true, agents: 1 };
const EMPTY = { events: 0, runs: 0, has_steps: false, agents: 0 };

async function usedGateway() {
  const { gateway } = await slackBot();
  await gateway.say("hello");
  await database(gateway)`
    insert into swarmlord.events (id, provider, name, status, reason)
    select n::text, 'x', 'x', 'ignored', repeat(md5(n::text), 30) from generate_series(1, ${EXTRA_EVENTS}::int) n`;
  return { gateway, url: gateway.env.DATABASE_URL, file: join(folder(), "backup.gz") };
}

test("a backup and a restore outlast a connection's lifetime, and show their progress", async () => {
  const { gateway, url, file } = await usedGateway();
  const target = await ownDatabase();
  const env = { SWARMLORD_SECRET_KEY: gateway.env.SWARMLORD_SECRET_KEY, PGMAX_LIFETIME: "0.05" };
  const backup = await runCli(["backup", file], { ...env, DATABASE_URL: url });
  const restore = await runCli(["restore", file], { ...env, DATABASE_URL: target });
  expect(backup).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Copying: .*\(0%\)\n.*\(100%\)\nWrote /s),
  });
  expect(restore).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/Loading: .*Checking: 6,0\d\d of/s),
  });
  expect(await counts(target)).toEqual(WHOLE);
});

test("a backup holds nothing that was committed after it began", async () => {
  const { gateway, url, file } = await usedGateway();
  const sql = database(gateway);
  let written: Promise<void> | undefined;
  // The backup has taken its snapshot by the time it waits for this lock.
  await connect(url).begin(async (tx) => {
    await tx`lock swarmlord.meta`;
    written = writeBackup(url, file);
    await until(
      async () =>
        (await sql`select from pg_locks where relation = 'swarmlord.meta'::regclass and not granted`).count,
    );
    await gateway.say("later");
  });
  await written;
  const target = await ownDatabase();
  await restoreBackup(target, file, await checkBackup(file));
  expect([await counts(target), (await counts(url)).runs]).toEqual([WHOLE, 2]);
});

test.each(["drop", "silence"])(
  "a restore whose connections %s leaves nothing, and can be run again",
  async (fault) => {
    const { url, file } = await usedGateway();
    await writeBackup(url, file);
    const found = await checkBackup(file);
    const target = await ownDatabase();
    const proxy = await databaseProxy(target);
    const breakHalfway = (_, done) => done === EXTRA_EVENTS / 2 && proxy[fault]();
    await expect(restoreBackup(proxy.url, file, found, breakHalfway)).rejects.toThrow("Nothing was restored");
    await connect(target)`
    select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()`;
    expect(await counts(target)).toEqual(EMPTY);
    await restoreBackup(target, file, found);
    expect(await counts(target)).toEqual(WHOLE);
  },
);

test("a backup that is cut off replaces no earlier one", async () => {
  const { url, file } = await usedGateway();
  writeFileSync(file, "earlier");
  const proxy = await databaseProxy(url);
  await expect(writeBackup(proxy.url, file, undefined, proxy.drop)).rejects.toThrow();
  expect([readFileSync(file, "utf8"), readdirSync(dirname(file))]).toEqual(["earlier", ["backup.gz"]]);
});

test("two backups to one file at once both end with a whole one", async () => {
  const { url, file } = await usedGateway();
  const sql = connect(url);
  const waiting =
    () => sql`select from pg_locks where relation = 'swarmlord.api_keys'::regclass and not granted
    and database = (select oid from pg_database where datname = current_database())`;
  let both: Promise<unknown> | undefined;
  await connect(url).begin(async (tx) => {
    await tx`lock table swarmlord.api_keys`;
    both = Promise.all([writeBackup(url, file), writeBackup(url, file, "with a key")]);
    await until(async () => (await waiting()).count === 2);
  });
  await both;
  expect((await checkBackup(file)).tables).toContainEqual(
    expect.objectContaining({ name: "events", rows: EXTRA_EVENTS + 1 }),
  );
  expect(readdirSync(dirname(file))).toEqual(["backup.gz"]);
});

test("a backup deletes the drafts that killed ones left of its file, once they are a day old", async () => {
  const { url, file } = await usedGateway();
  const kept = ["backup.gz.2222bbbb.partial", "backup.gz.mine.partial", "other.gz.1111aaaa.partial"];
  for (const name of ["backup.gz.1111aaaa.partial", ...kept]) {
    const path = join(dirname(file), name);
    writeFileSync(path, "half");
    if (name !== kept[0]) utimesSync(path, 0, 0);
  }
  await writeBackup(url, file);
  expect(readdirSync(dirname(file)).sort()).toEqual(["backup.gz", ...kept]);
});

test("rows that are missing from the file, or that do not arrive, fail the restore", async () => {
  const { url, file } = await usedGateway();
  await writeBackup(url, file);
  const found = await checkBackup(file);
  writeFileSync(
    file,
    gzipSync(
      gunzipSync(readFileSync(file))
        .toString()
        .replace(/^777\t.*\n/m, ""),
    ),
  );
  await expect(checkBackup(file)).rejects.toThrow("is not a whole backup");
  const target = await ownDatabase();
  await expect(restoreBackup(target, file, found)).rejects.toThrow("events got 6000 of its 6001 rows");
  expect(await counts(target)).toEqual(EMPTY);
});
