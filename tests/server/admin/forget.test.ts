import { describe, expect, test } from "vitest";
import { userOwner } from "../../../src/pipeline/records/state.js";
import { putBlob } from "../../../src/platform/db/blobs.js";
import { age, HISTORY, sweep } from "../../support/ageing.js";
import { botOn, calling, database, dump, heldTurn, slackBot, texts } from "../../support/gateway.js";
import { cliFor } from "../../support/processes.js";

const NAMED = { instruction: "Their name is {user:name?}, and the topic is {topic?}." };
const REMEMBERS = [
  calling("set_state", { key: "user:name", value: "Quillon" }),
  calling("set_state", { key: "topic", value: "Quillon's herons" }),
  calling("write", { path: "persist/notes.txt", content: "Quillon, first draft" }),
  calling("write", { path: "persist/notes.txt", content: "Quillon likes herons" }),
  "Noted.",
];

async function expire(gateway) {
  const sql = database(gateway);
  await age(sql, "40 days", HISTORY);
  await sweep(sql);
  expect(await gateway.client.events.list()).toEqual([]);
  return sql;
}

describe("someone whose events have expired", () => {
  test("loses their values and their count against a limit, and the command says so", async () => {
    const rateLimit = { scope: "user", limits: [{ type: "count", window: "month", limit: 1 }] };
    const { gateway, model, simulator, take } = await botOn("twilio", { ...NAMED, rateLimit });
    model.script(...REMEMBERS);
    for (const Body of ["I am Quillon", "over the limit"])
      await take(simulator.sms({ From: "+15555550123", Body }));
    const sql = await expire(gateway);
    expect(await dump(gateway)).toContain("Quillon");
    expect(await dump(gateway)).not.toContain("5555550123");

    const { stdout } = await cliFor(gateway)(["forget", "+1 (555) 555-0123"]);
    expect(stdout).toMatch(/^Erased for .*events 0.*values 1/);
    expect(stdout).toContain("STOP still holds");
    expect(await dump(gateway)).not.toContain("Quillon");
    expect(await sql`select from swarmlord.rate_marks union all select from swarmlord.traces`).toHaveLength(
      0,
    );
    expect((await cliFor(gateway)(["forget", "+15555550123"])).stdout).toContain("Nothing is stored");
  });

  test("is erased from a conversation that others have kept going", async () => {
    const { gateway, model, hear } = await slackBot(NAMED);
    const sql = database(gateway);
    model.script(...REMEMBERS);
    const { ts } = await hear({ type: "app_mention", text: "<@U0BOT> I am Quillon" });
    await sql`update swarmlord.conversations set summary = '{"text":"Quillon spoke","throughSeq":1}'`;
    await age(sql, "40 days", HISTORY);
    const other = { type: "app_mention", thread_ts: ts, user: "U0OTHER" };
    model.script(calling("set_state", { key: "user:name", value: "Marisol" }));
    await hear({ ...other, text: "<@U0BOT> me too" });
    await sweep(sql);
    expect(await gateway.client.runs.list()).toHaveLength(1);

    expect(await gateway.client.forget("<@u0person>")).toMatchObject({
      runs: 0,
      conversations: 1,
      values: 2,
      files: 1,
    });
    expect(await dump(gateway)).not.toMatch(/Quillon/);
    await hear({ ...other, text: "<@U0BOT> and now?" });
    expect(model.calls.at(-1).system).toContain("Their name is Marisol, and the topic is .");
    expect(JSON.stringify(model.calls.at(-1).messages)).toContain("me too");
  });

  test("is found under a spelling that nobody could guess, after their agent was removed", async () => {
    const trigger = { sender: "{{body.from}}" };
    const { gateway, model, take } = await botOn("webhook", { ...NAMED, trigger });
    model.script(...REMEMBERS);
    await take({
      headers: { "content-type": "application/json" },
      body: '{"from":"ÉMile.McKay@Example.com"}',
    });
    await gateway.client.agents.remove("bot");
    await expire(gateway);
    expect(await gateway.client.forget("émile.mckay@example.com")).toMatchObject({ values: 1 });
    expect(await dump(gateway)).not.toContain("Quillon");
  });

  test.each([
    ["+15555550123", "+15555550100"],
    ["whatsapp:+15555550123", "whatsapp:+15555550100"],
  ])(
    "is found as %s where release 0.1.0 left no trace, on a connection that is no longer used",
    async (From, To) => {
      const env = { TWILIO_AUTH_TOKEN__SHOP: "the-shop's-own-token" };
      const { gateway, model, simulator, take } = await botOn("twilio", NAMED, { env });
      model.script(...REMEMBERS);
      await take(simulator.sms({ From, To }));
      const sql = await expire(gateway);
      await sql`delete from swarmlord.traces`;
      await gateway.deploy({ name: "bot", trigger: { provider: "twilio", connection: "shop" } });
      const owner = userOwner("bot", { provider: "twilio", connection: "shop", sender: From });
      await sql`insert into swarmlord.state values (${owner}, 'name', 'Quillon')`;
      await gateway.deploy({ name: "bot" });
      expect(await gateway.client.forget("+1 555 555 0123")).toMatchObject({ values: 2 });
      expect(await dump(gateway)).not.toContain("Quillon");
    },
  );
});

test("one number is one person on every service, in receipts and in what others' runs sent to it", async () => {
  const outputs = [{ provider: "twilio", action: "sms", config: { to: "+15555550123" } }];
  const { gateway, model, simulator, take } = await botOn("twilio");
  await take(
    simulator.sms({ From: "whatsapp:+15555550123", To: "whatsapp:+15555550100", Body: "Quillon here" }),
  );
  await take(simulator.sms({ From: "+15555550100", To: "+15555550123", MessageStatus: "delivered" }));
  await take(simulator.sms({ From: "+155555501234", Body: "a longer number" }));
  await take(simulator.sms({ From: "+15555550100", To: "+155555501234", MessageStatus: "delivered" }));
  const textsUrl = gateway.webhookUrl;
  await gateway.deploy({ name: "pager", outputs });
  model.script("The disk is full.");
  await gateway.client.runs.start("pager", "check");
  await gateway.settle();
  await gateway.deploy({ name: "bot", trigger: { provider: "twilio" } });
  await gateway.post(simulator.sms({ From: "+15555550123", Body: "STOP" }), textsUrl);

  expect(await gateway.client.forget("+1 555-555-0123")).toMatchObject({ events: 3, runs: 1, deliveries: 2 });
  // The operator's own config still names the number.
  await database(gateway)`delete from swarmlord.blobs where position('pager' in content) > 0`;
  expect(await dump(gateway)).not.toMatch(/Quillon|5555550123\b/);
  expect(await gateway.client.events.list()).toHaveLength(3);

  const sent = simulator.sent.length;
  await take(simulator.sms({ From: "+15555550123", Body: "Hello?" }));
  expect(simulator.sent).toHaveLength(sent);
});

test("it waits for someone else's run in a thread that they spoke in, which keeps its files", async () => {
  const { gateway, model, hear } = await slackBot({ permission: { edit: "ask" } });
  const { ts } = await hear({ type: "app_mention", text: "<@U0BOT> hello" });
  model.script(
    calling("write", { path: "report.txt", content: "draft" }),
    calling("edit", { path: "report.txt", oldText: "draft", newText: "final" }),
    calling("read", { path: "report.txt" }),
    "Done.",
  );
  await hear({ type: "app_mention", text: "<@U0BOT> write it", user: "U0OTHER", thread_ts: ts });
  const [{ id, runId }] = await gateway.client.approvals.list();
  await expect(gateway.client.forget("U0PERSON")).rejects.toThrow(`swarmlord cancel ${runId}`);
  await gateway.client.approvals.approve(id);
  await gateway.settle();
  expect(JSON.stringify(model.calls.at(-1).messages.at(-1))).toContain("final");
  expect(await gateway.client.forget("U0PERSON")).toMatchObject({ runs: 1 });
});

test("their edits, their decisions and their wait behind another's approval go too", async () => {
  const { gateway, model, slack, deliver, hear } = await slackBot({
    permission: { write: "ask" },
    approvers: ["U0PERSON"],
  });
  const sql = database(gateway);
  model.script(calling("write", { path: "a", content: "b" }));
  const { ts, channel } = await hear({ type: "app_mention", text: "<@U0BOT> save it", user: "U0OTHER" });
  await hear({ type: "app_mention", text: "<@U0BOT> Quillon waits", thread_ts: ts });
  const message = { user: "U0PERSON", text: "Quillon edits", ts };
  await deliver({ type: "message", subtype: "message_changed", channel, ts: `${ts}1`, message });
  const [{ code, run_id }] = await sql`select code, run_id from swarmlord.approvals`;
  await sql`insert into swarmlord.steps (run_id, key, value) values (${run_id}, 'tool:0.0:approval:told:U0PERSON', 'true')`;
  await expect(gateway.client.forget("U0PERSON")).rejects.toThrow(
    /run run_\w+ of this sender is still under way/,
  );
  expect(await gateway.client.events.list()).toHaveLength(3);
  await hear({ type: "app_mention", text: `<@U0BOT> approve ${code}`, thread_ts: ts });
  expect(texts(slack.sent)).toHaveLength(4);

  await gateway.client.forget("U0PERSON");
  await gateway.deploy({ name: "bot" });
  await sql`delete from swarmlord.blobs where position('approvers' in content) > 0`;
  expect(await dump(gateway)).not.toMatch(/Quillon|U0PERSON/);
  expect(await gateway.client.approvals.list()).toMatchObject([
    { status: "approved", decidedBy: "(forgotten)" },
  ]);
  expect(await gateway.client.runs.list()).toMatchObject([{ id: run_id, status: "completed" }]);
});

test("a short id, or one that looks like a pattern, takes nobody else along", async () => {
  const trigger = { sender: "{{body.from}}", conversation: "{{body.from}} chat" };
  const { gateway, take } = await botOn("webhook", { trigger });
  const senders = ["5", "55", "%", "a_c", "abc", "a\\c", "(.*)(.*)"];
  for (const from of senders)
    await take({ headers: { "content-type": "application/json" }, body: JSON.stringify({ from }) });
  for (const sender of senders)
    expect(await gateway.client.forget(sender)).toMatchObject({ events: 1, runs: 1, conversations: 1 });
});

test("content stays that another's file shares, or that a run at work has just stored", async () => {
  const { gateway, model, hear } = await slackBot();
  const sql = database(gateway);
  const write = (path, content) => calling("write", { path, content });
  model.script(
    write("a", "shared"),
    write("b", "stored again"),
    write("c", "theirs alone"),
    "ok",
    write("a", "shared"),
  );
  await hear({ type: "app_mention", text: "<@U0BOT> one" });
  await hear({ type: "app_mention", text: "<@U0BOT> two", user: "U0OTHER" });
  const held = heldTurn();
  model.script(held.turn);
  await gateway.client.runs.start("bot", "at work");
  await held.reached;
  for (const content of ["stored again", "not yet named"]) await putBlob(sql, Buffer.from(content));

  expect(await gateway.client.forget("U0PERSON")).toMatchObject({ files: 1 });
  const left =
    await sql`select convert_from(content, 'utf8') as text from swarmlord.blobs where length(content) < 20`;
  expect(texts(left).sort()).toEqual(["not yet named", "shared", "stored again"]);
  held.release("ok");
});

test("a history of many batches goes whole, and one that was cut off is finished by the next call", async () => {
  const { gateway } = await slackBot();
  const sql = database(gateway);
  await sql`
    with events as (
      insert into swarmlord.events (id, seq, agent, provider, name, status, reason, sender, run_id) overriding system value
      select 'e' || n, n * 100, 'bot', 'slack', 'x', 'accepted', '', 'U0PERSON', 'r' || n from generate_series(1, 1200) n)
    insert into swarmlord.runs (id, agent, conversation_id, event_id, status, finished_at)
    select 'r' || n, 'bot', 'c' || n, 'e' || n, 'completed', now() from generate_series(1, 1200) n`;
  await sql`create table pin (id text references swarmlord.runs)`;
  await sql`insert into pin values ('r1100')`;
  await expect(gateway.client.forget("U0PERSON")).rejects.toThrow();
  await sql`drop table pin`;
  const { events, runs } = await gateway.client.forget("U0PERSON");
  expect([events, runs < 1200]).toEqual([1200, true]);
  expect(await dump(gateway)).not.toMatch(/U0PERSON|"r\d+"/);
});
