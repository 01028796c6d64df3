import { describe, expect, test } from "vitest";
import { putBlob } from "../../../src/platform/db/blobs.js";
import { migrateDatabase } from "../../../src/platform/db/migrate.js";
import { checkBackup, restoreBackup } from "../../../src/server/admin/backup/index.js";
import { releasePath } from "../../releases/records.js";
import { loadDatabase, makeRecent } from "../../releases/stored.js";
import { age, HISTORY, sweep } from "../../support/ageing.js";
import { calling, database, dump, slackBot, start, texts, toolUser, until } from "../../support/gateway.js";

const numbers = async (gateway, agent = "bot") =>
  (await gateway.client.agents.revisions(agent)).map(({ number }) => number).reverse();
const range = (first, last) => Array.from({ length: last - first + 1 }, (_, n) => first + n);

async function deployUpTo(gateway, last, name = "bot") {
  for (const n of range(((await numbers(gateway, name)).at(-1) ?? 0) + 1, last))
    await gateway.deploy({ name }, { "note.txt": `bundle ${n} of ${name}.` });
}

async function monthsPass(gateway) {
  const sql = database(gateway);
  await age(sql, "90 days", HISTORY);
  await sweep(sql);
}

describe("revisions", () => {
  test("the latest ten stay, and the rest go with their files once they were replaced long ago", async () => {
    const gateway = await start();
    await deployUpTo(gateway, 3);
    await age(database(gateway), "90 days", HISTORY);
    await deployUpTo(gateway, 15);
    await sweep(database(gateway));
    expect(await numbers(gateway)).toEqual(range(3, 15));
    await monthsPass(gateway);
    expect(await numbers(gateway)).toEqual(range(6, 15));
    expect((await dump(gateway)).match(/bundle \d+/g)).toHaveLength(10);

    await expect(gateway.client.agents.rollback("bot", 2)).rejects.toThrow(
      "Revision 2 of bot has expired. The nearest that are kept are 6, 7, 8, 9, 10, 11, 12, 13, 14, 15.",
    );
    await expect(gateway.client.agents.rollback("bot", 99)).rejects.toThrow("has no revision 99");
    await gateway.client.agents.remove("bot");
    await monthsPass(gateway);
    expect(await gateway.deploy({ name: "bot" })).toMatchObject({ revision: 16 });
  });

  test("the live one stays however old it is, with the one that a rollback goes to", async () => {
    const gateway = await start();
    await deployUpTo(gateway, 15);
    await gateway.client.agents.rollback("bot", 3);
    await monthsPass(gateway);
    expect(await numbers(gateway)).toEqual([2, 3, ...range(6, 15)]);
    await gateway.restart();
    expect(await gateway.client.agents.rollback("bot")).toMatchObject({ revision: 2, status: "active" });
  });

  test("one stays while a stored run is on it", async () => {
    const { gateway, ask } = await toolUser({}, { "first.txt": "first" });
    const { id } = await ask();
    await deployUpTo(gateway, 13);
    await age(database(gateway), "90 days", ["revisions", "blobs"]);
    await sweep(database(gateway));
    expect(await numbers(gateway)).toEqual([1, ...range(4, 13)]);
    await gateway.restart();
    expect(Object.keys(await gateway.client.runs.files(id))).toContain("first.txt");
  });

  test("an unfinished run keeps its own, its deployed child's and its job's", async () => {
    const gateway = await start();
    const { client, model } = gateway;
    await gateway.deploy({ name: "child", permission: { write: "ask" } });
    await gateway.deploy({ name: "bot", type: "sequential", subAgents: ["child"] });
    await gateway.deploy({ name: "idle" });
    model.script(calling("write", { path: "a", content: "b" }), "Written.");
    const { id } = await client.runs.start("bot", "go");
    await gateway.settle();
    await client.agents.pause("idle");
    await client.runs.start("idle", "stands for a job");
    const job = { tool: "slow", input: "\0", owner: { agent: "child", revision: 2 }, conversationId: "c" };
    await database(
      gateway,
    )`update swarmlord.events set name = 'job', directive = ${JSON.stringify({ job })}::text::json where agent = 'idle'`;
    for (const name of ["bot", "child"]) await deployUpTo(gateway, 13, name);
    await monthsPass(gateway);
    expect([await numbers(gateway), await numbers(gateway, "child")]).toEqual([
      [1, ...range(4, 13)],
      [1, 2, ...range(4, 13)],
    ]);
    await gateway.restart();
    await gateway.client.approvals.approve((await gateway.client.approvals.list())[0].id);
    expect((await gateway.client.runs.wait(id)).result).toBe("Written.");
  });

  test("those of release 0.1.0 never expire", async () => {
    const file = releasePath("0.1.0", "small.backup");
    const gateway = await start();
    await gateway.shutDown();
    await restoreBackup(gateway.env.DATABASE_URL, file, await checkBackup(file));
    await gateway.restart();
    const stored = await numbers(gateway);
    const files = await gateway.client.agents.files("bot", 1);
    await database(gateway)`update swarmlord.runs set revision = null`;
    await deployUpTo(gateway, stored.length + 12);
    await monthsPass(gateway);
    expect(await numbers(gateway)).toEqual([...stored, ...range(stored.length + 3, stored.length + 12)]);
    expect(await gateway.client.agents.files("bot", 1)).toEqual(files);
  });
});

describe("blobs", () => {
  test("an old open run keeps its own, and no newer one", async () => {
    const { gateway, model, use } = await toolUser({ permission: { bash: "ask" } });
    const sql = database(gateway);
    model.script(
      calling("write", { path: "a", content: "of the open run" }),
      calling("bash", { command: "cat a" }),
    );
    await gateway.client.runs.start("bot", "go", { conversation: "open" });
    await gateway.settle();
    expect(await gateway.client.runs.list()).toMatchObject([{ status: "input_required" }]);
    await age(sql, "90 days", HISTORY);
    await use("write", { path: "b", content: "of a later run" });
    await monthsPass(gateway);
    const blobs = texts(await sql`select convert_from(content, 'utf8') as text from swarmlord.blobs`);
    expect(blobs.filter((text) => text.startsWith("of"))).toEqual(["of the open run"]);
  });

  test.each([
    ["steps", "value"],
    ["runs", "transcript"],
    ["deliveries", "files"],
    ["events", "directive"],
  ])("one stays that only %s.%s names, beside a NUL", async (table, column) => {
    const { gateway } = await slackBot();
    await gateway.say("hi");
    await gateway.shutDown();
    const sql = database(gateway);
    const [hash] = [await putBlob(sql, Buffer.from("is named")), await putBlob(sql, Buffer.from("is stray"))];
    await sql`update swarmlord.${sql(table)} set ${sql(column)} = ${JSON.stringify([{ name: "\0", hash }])}::text::json`;
    await sweep(sql);
    expect((await dump(gateway)).match(/is (named|stray)/g)).toHaveLength(2);
    await age(sql, "25 hours", ["blobs"]);
    await sweep(sql);
    expect((await dump(gateway)).match(/is (named|stray)/g)).toEqual(["is named"]);
  });

  test("all stay that release 0.1.0 named anywhere, however old they are", async () => {
    const gateway = await start();
    await gateway.shutDown();
    await loadDatabase(gateway.env, releasePath("0.1.0", "database.sql.gz"));
    await migrateDatabase(gateway.env.DATABASE_URL);
    const sql = database(gateway);
    await makeRecent(sql);
    const stored = async () =>
      (await sql`select hash from swarmlord.blobs order by hash`).map(({ hash }) => hash);
    const everything = await dump(gateway);
    const named = (await stored()).filter((hash) => everything.split(hash).length > 2);
    expect(named.length).toBeGreaterThan(5);
    await age(sql, "90 days", ["blobs", "revisions"]);
    await sweep(sql);
    expect(await stored()).toEqual(named);
  });

  test("one stays that is stored again while the pass is about to delete it", async () => {
    const gateway = await start();
    await gateway.shutDown();
    const [sql, writer, watcher] = [database(gateway), database(gateway), database(gateway)];
    await putBlob(sql, Buffer.from("comes back"));
    await age(sql, "90 days");
    let sweeping: Promise<void>;
    await writer.begin(async (tx) => {
      await putBlob(tx, Buffer.from("comes back"));
      sweeping = sweep(sql);
      await until(
        async () =>
          (
            await watcher`select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`
          ).count,
      );
    });
    await sweeping;
    expect(await dump(gateway)).toContain("comes back");
  });

  test("a replaced file of an agent's persist/ lasts a day more, for a run that has listed it", async () => {
    const { gateway, use } = await toolUser({ persist: "agent" }, { "persist/seed.txt": "seed" });
    const sql = database(gateway);
    await use("write", { path: "persist/a", content: "the old version" });
    await monthsPass(gateway);
    await use("bash", { command: "rm persist/a persist/seed.txt" });
    await sweep(sql);
    expect(await dump(gateway)).toContain("the old version");
    await monthsPass(gateway);
    expect(await dump(gateway)).not.toContain("the old version");
    expect(await sql`select path from swarmlord.workspace_files`).toEqual([{ path: "persist/seed.txt" }]);
  });
});

test("a rerun that waits keeps the run that it goes on from, so it repeats no send", async () => {
  const { gateway, model, slack } = await slackBot({ errorReply: false });
  const said = calling("slack_reply", { text: "On it." });
  model.script(said, { status: 401, error: "Bad key" });
  await gateway.say("go");
  await gateway.client.agents.pause("bot");
  await gateway.client.events.rerun((await gateway.client.events.list())[0].id);
  await monthsPass(gateway);
  model.otherwise = ({ messages }) => (JSON.stringify(messages).includes("On it.") ? "" : said);
  await gateway.client.agents.resume("bot");
  await gateway.settle();
  expect(texts(slack.sent)).toEqual(["On it."]);
});

test("a run that waits keeps the messages that were merged into it", async () => {
  const { gateway, model } = await slackBot({ onBusy: "merge", permission: { write: "ask" } });
  await gateway.client.agents.pause("bot");
  for (const text of ["apples", "pears"]) await gateway.send(text, "thread");
  model.script(calling("write", { path: "a", content: "b" }));
  await gateway.client.agents.resume("bot");
  await until(async () => (await gateway.client.approvals.list()).length);
  await monthsPass(gateway);
  expect(await gateway.client.events.list()).toHaveLength(2);
});

test("a sweep that fails is reported, and stops no other", async () => {
  const { gateway } = await slackBot();
  await gateway.say("hi");
  const sql = database(gateway);
  await sql`create table pin (id text references swarmlord.deliveries)`;
  await sql`insert into pin select id from swarmlord.deliveries`;
  await expect(monthsPass(gateway)).rejects.toThrow("pin");
  expect(await gateway.client.events.list()).toEqual([]);
});
