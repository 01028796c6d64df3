import postgres from "postgres";
import { expect, onTestFinished, test } from "vitest";
import { openDatabase } from "../../../src/platform/db/index.js";
import { Link } from "../../../src/platform/db/link/index.js";
import { createClient } from "../../../src/sdk/index.js";
import { databaseProxy, ownDatabase } from "../../support/database-proxy.js";
import { database, heldTurn, postTo, secondNode, slackBot, texts, until } from "../../support/gateway.js";
import { servedGateways } from "../../support/processes.js";

async function behindProxy(config = {}, options = {}) {
  const bot = await slackBot(config, options);
  const sql = database(bot.gateway);
  const direct = bot.gateway.env.DATABASE_URL;
  const proxy = await databaseProxy(direct);
  bot.gateway.env.DATABASE_URL = proxy.url;
  await bot.gateway.restart();
  // Before the proxy goes.
  onTestFinished(() => bot.gateway.shutDown());
  return { ...bot, proxy, sql, direct };
}

async function health(gateway) {
  const response = await fetch(`${gateway.url}/health`);
  const { status, error = status } = await response.json();
  return `${response.status} ${error}`;
}

const untilHealth = (gateway, expected) => until(async () => (await health(gateway)) === expected);

/** New sessions start read-only, or no longer do. Open ones stay as they are. */
function setReadOnly(sql, value) {
  return sql.unsafe(`alter database ${sql.options.database} set default_transaction_read_only = ${value}`);
}

const endNodeSessions = (sql) => sql`
  select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and application_name = 'swarmlord'`;

test("after a silent failover, a run in hand, a job and a cancellation all go on", async () => {
  const { gateway, model, slack, proxy, sql } = await behindProxy({ debounce: "50ms" });
  const [answered, cancelled] = [heldTurn(), heldTurn()];
  model.script(answered.turn, cancelled.turn);
  await gateway.send("first", "one");
  await answered.reached;
  await gateway.send("second", "two");
  await cancelled.reached;

  proxy.silence();
  answered.release("in spite of it");
  await sql`update swarmlord.runs set cancel_requested = true where seq = (select max(seq) from swarmlord.runs)`;
  expect(await health(gateway)).toMatch(/^503 The database/);
  await untilHealth(gateway, "200 ok");
  await gateway.say("third", "three");
  expect(texts(slack.sent).sort()).toEqual([expect.stringMatching(/in spite of it|ok/), "ok"]);
  expect((await gateway.client.runs.list()).map(({ status }) => status)).toEqual([
    "completed",
    "cancelled",
    "completed",
  ]);
});

test("a node that is told to stop exits while its database is silent", async () => {
  const { nodes, launch } = servedGateways();
  const { gateway, model, proxy } = await behindProxy({}, { launch });
  const held = heldTurn();
  model.script(held.turn);
  await gateway.send("hello");
  await held.reached;
  proxy.newConnections = "silent";
  proxy.silence();
  expect(await nodes.at(-1).stop()).toBe(0);
  expect(nodes.at(-1).stdout).toContain("Stopped");
});

test("a schedule that is deployed while a node cannot connect ticks once it can", async () => {
  const { gateway, proxy, direct } = await behindProxy();
  proxy.newConnections = "refused";
  proxy.drop();
  await untilHealth(gateway, "503 The database cannot be reached.");
  const other = await secondNode({ env: { ...gateway.env, DATABASE_URL: direct } });
  const config = {
    name: "clock",
    schedule: { cron: "* * * * * *", prompt: "Go." },
    outputs: [postTo(gateway)],
  };
  await createClient(other).deploy({ "swarmlord.jsonc": Buffer.from(JSON.stringify(config)) });
  await other.stop();

  const { sent } = gateway.provider("webhook").simulator;
  const before = sent.length;
  proxy.newConnections = "relayed";
  await until(() => sent.length > before + 1);
  expect((await gateway.client.agents.list()).map(({ name }) => name)).toContain("clock");
});

test("/health fails during a read-only spell, and its read-only connections are replaced afterwards", async () => {
  const { gateway } = await slackBot({ debounce: "50ms" });
  const sql = database(gateway);
  await setReadOnly(sql, "on");
  await endNodeSessions(sql);
  await untilHealth(gateway, "503 The database is read-only.");
  expect((await gateway.send("too early")).status).toBe(503);
  await setReadOnly(sql, "off");
  await untilHealth(gateway, "200 ok");
  expect(texts(await gateway.say("hello"))).toEqual(["ok"]);
});

test("a connection that alone was opened in a read-only spell is replaced, after each such spell", async () => {
  const url = await ownDatabase();
  const [{ adminSql, sentinel, close }, other] = [await openDatabase(url), postgres(url, { max: 1 })];
  onTestFinished(() => close().then(() => other.end()));
  for (let spell = 0; spell < 2; spell++) {
    await sentinel.sql`select 1`;
    await setReadOnly(other, "on");
    await adminSql`select 1`;
    expect(sentinel.isReadOnly).toBe(true);
    await setReadOnly(other, "off");
    await until(() => !sentinel.isReadOnly && adminSql.stats.connections === 0);
  }
  expect((await adminSql`show transaction_read_only`)[0].transactionReadOnly).toBe("off");
});

test("/health fails when there is no room for events, and leaves nothing behind", async () => {
  const { gateway } = await slackBot();
  const sql = database(gateway);
  expect(await health(gateway)).toBe("200 ok");
  await sql.unsafe(`
    create function no_room() returns trigger language plpgsql as $$ begin raise disk_full; end $$;
    create trigger no_room before insert on swarmlord.events execute function no_room()`);
  expect(await health(gateway)).toBe("503 The database's disk is full.");
  // Now a small row still fits, and a real event does not.
  await sql.unsafe(`
    drop trigger no_room on swarmlord.events;
    create trigger no_room before insert on swarmlord.events for each row when (new.summary <> '') execute function no_room()`);
  expect(await health(gateway)).toBe("200 ok");
  expect((await gateway.send("lost")).status).toBe(503);
  expect(await health(gateway)).toBe("503 The database's disk is full.");
  await sql`drop trigger no_room on swarmlord.events`;
  await gateway.say("hello");
  expect(await health(gateway)).toBe("200 ok");
  expect(await gateway.client.events.list()).toHaveLength(1);
});

test.each(["dedupe_keys", "conversations", "runs"])(
  "/health fails while %s is locked against writes",
  async (table) => {
    const { gateway } = await slackBot();
    const sql = database(gateway);
    await sql.begin(async (tx) => {
      await tx`lock swarmlord.${tx(table)} in share mode`;
      expect(await health(gateway)).toBe("503 The database does not answer.");
    });
    await untilHealth(gateway, "200 ok");
    expect(await sql`select from swarmlord.${sql(table)}`).toHaveLength(0);
  },
);

test("an answer that finds the disk full is kept until there is room, and the model is not asked again", async () => {
  const { gateway, model, slack } = await slackBot();
  const sql = database(gateway);
  await sql.unsafe(`
    create sequence refusals;
    create function no_room() returns trigger language plpgsql as $$ begin perform nextval('refusals'); raise disk_full; end $$;
    create trigger no_room before insert on swarmlord.deliveries execute function no_room()`);
  await gateway.send("hello");
  await until(async () => (await sql`select last_value::int from refusals`)[0].last_value >= 3);
  await untilHealth(gateway, "503 The workers have stalled.");
  await sql`drop trigger no_room on swarmlord.deliveries`;
  await gateway.settle();
  expect([texts(slack.sent), model.calls.length]).toEqual([["ok"], 1]);
});

test("/health fails while jobs cannot be fetched, though events can be stored", async () => {
  const { gateway } = await slackBot({ debounce: "50ms" });
  const sql = database(gateway);
  await sql.unsafe(`
    create function refuse() returns trigger language plpgsql as $$ begin raise 'no'; end $$;
    create trigger refuse before update of locked_by on swarmlord_jobs._private_jobs execute function refuse()`);
  await untilHealth(gateway, "503 The workers have stalled.");
  await sql`drop trigger refuse on swarmlord_jobs._private_jobs`;
  await untilHealth(gateway, "200 ok");
  expect(texts(await gateway.say("hello"))).toEqual(["ok"]);
});

test("of several hosts the one that answers is used, and another when that one goes", async () => {
  const { gateway, proxy: first, direct } = await behindProxy({ debounce: "50ms" });
  const [dead, second] = [await databaseProxy(direct), await databaseProxy(direct)];
  onTestFinished(() => gateway.shutDown());
  dead.newConnections = "refused";
  const hosts = [dead, first, second].map(({ port }) => `127.0.0.1:${port}`).join();
  gateway.env.DATABASE_URL = direct.replace(new URL(direct).host, hosts);
  await gateway.restart();
  expect(await gateway.say("one")).toHaveLength(1);
  first.newConnections = "refused";
  first.drop();
  await untilHealth(gateway, "200 ok");
  expect(await gateway.say("two")).toHaveLength(1);
});

test("a node stays with the host that took over, and never holds connections to two", async () => {
  const direct = await ownDatabase();
  const [first, second] = [await databaseProxy(direct), await databaseProxy(direct)];
  first.newConnections = "refused";
  const link = new Link(
    direct.replace(new URL(direct).host, `127.0.0.1:${first.port},127.0.0.1:${second.port}`),
  );
  onTestFinished(() => link.close());
  const earlier = await link.dial();
  first.newConnections = "relayed";
  link.chooseAgain();
  expect([(await link.dial()).remotePort, earlier.destroyed]).toEqual([second.port, false]);
  second.newConnections = "refused";
  link.chooseAgain();
  expect([(await link.dial()).remotePort, earlier.destroyed]).toEqual([first.port, true]);
});

test("a read-only server does for reading, unless the URL asks for one that writes", async () => {
  const url = await ownDatabase();
  const admin = postgres(url, { max: 1 });
  await setReadOnly(admin, "on").finally(() => admin.end());
  await (await openDatabase(url)).close();
  await expect(openDatabase(`${url}?target_session_attrs=read-write`)).rejects.toThrow(
    "no server that answered is read-write",
  );
});

test("a node with every kind of work and every pool full holds 15 connections", async () => {
  const { gateway } = await slackBot({ debounce: "20ms" });
  const sql = database(gateway);
  const other = database(gateway);
  const count = async () =>
    (
      await sql`select from pg_stat_activity where datname = current_database() and application_name = 'swarmlord'`
    ).count;
  await gateway.settle();
  let requests = [];
  // Every query waits for this lock, so each pool opens all that it may.
  await other.begin(async (tx) => {
    await tx`lock swarmlord.events, swarmlord.runs`;
    requests = Array.from({ length: 20 }, (_, n) => [
      gateway.send("hello", `thread ${n}`),
      gateway.client.events.list(),
      gateway.client.incidents.list(),
      gateway.client.runs.cancel(`run_${n}`).catch(() => {}),
    ]).flat();
    await until(async () => (await count()) >= 15);
  });
  await Promise.all(requests);
  await gateway.settle();
  expect(await count()).toBe(15);
});

test("a transaction that a frozen node left open is ended", async () => {
  const { gateway } = await slackBot();
  const frozen = postgres(gateway.env.DATABASE_URL, {
    max: 1,
    connection: { application_name: "swarmlord" },
  });
  onTestFinished(() => frozen.end({ timeout: 0 }));
  const left = frozen.begin((tx) => tx`lock swarmlord.events`.then(() => new Promise(() => {})));
  await expect(left).rejects.toThrow(/terminat|CONNECTION_CLOSED/);
  expect(await gateway.say("hello")).toHaveLength(1);
});
