import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { lastEvent, secondNode, texts, until } from "../../support/gateway.js";
import { PHONES, phoneBot } from "../../support/phones.js";
import { ONE_PIXEL } from "../../support/pixel.js";

const [MINUTE, HOUR] = [60_000, 3_600_000];
const POLL = { trigger: { receive: "poll" } };
const statuses = async (gateway) =>
  (await gateway.client.events.list()).map(({ status }) => status).reverse();

/** Makes the gateway's knowledge of its lines as old as if it had been down for this long. */
const downFor = (sql, interval) =>
  sql`update swarmlord.lines set since = since - ${interval}::interval, read_to = read_to - ${interval}::interval`;

describe.each(PHONES)("$name", (phone) => {
  describe("catching up", () => {
    test("answers what came during downtime, once and in order, with its files", async () => {
      const { gateway, say, miss, take, looked, simulator, model } = await phoneBot(phone);
      miss("old", { agoMs: MINUTE });
      await say("before");
      await gateway.shutDown();
      const missed = [miss("one", phone.withPicture(simulator, ONE_PIXEL)), miss("two"), miss("three")];
      await gateway.restart();
      await until(() => simulator.sent.length === 4);
      await take(missed[1]);
      await gateway.restart();
      await looked();
      expect(texts(simulator.sent).slice(2)).toEqual(["re: two", "re: three"]);
      expect(model.calls[1].prompt).toContain("one");
      expect(JSON.stringify(model.calls[1].messages)).toContain(ONE_PIXEL.toString("base64"));
      expect(await statuses(gateway)).toEqual([...Array(4).fill("accepted"), "duplicate"]);
    });

    test("asks no model about a message whose sender opted out later in the same downtime", async () => {
      const { gateway, say, miss, looked, simulator, model } = await phoneBot(phone);
      await say("before");
      await gateway.shutDown();
      miss("unanswerable");
      for (let n = 0; n < 10; n++) miss(`other${n}`, { from: "+15555550124" });
      miss(" Stop");
      await gateway.restart();
      await looked();
      expect(texts(simulator.sent).slice(1)).toEqual(Array.from({ length: 10 }, (_, n) => `re: other${n}`));
      expect(model.calls).toHaveLength(11);
      const warnings = (await gateway.client.runs.list()).flatMap((run) => run.warnings ?? []);
      expect(warnings).toEqual([expect.stringContaining("opted out")]);
    });

    test("also while running, when the webhook has had its chance", async () => {
      const { say, miss, simulator } = await phoneBot(
        phone,
        {},
        { config: { timing: { catchUp: "300ms" } } },
      );
      await say("heard");
      miss("missed");
      await until(() => simulator.sent.length === 2);
      expect(texts(simulator.sent)).toEqual(["re: heard", "re: missed"]);
    });

    test("reads no line whose webhook has never called", async () => {
      const { gateway, say, miss, looked, simulator } = await phoneBot(phone);
      await say("hello");
      await gateway.shutDown();
      miss("for another system", { to: "+15555550199" });
      await gateway.restart();
      await looked();
      expect(texts(simulator.sent)).toEqual(["re: hello"]);
      expect(simulator.listings.join()).not.toContain("5550199");
    });

    test("leaves a line that points elsewhere now, and starts afresh when it is back", async () => {
      const { gateway, say, miss, looked, simulator, sql } = await phoneBot(phone);
      await say("hello");
      await gateway.shutDown();
      await downFor(sql, "1 hour");
      phone.pointAt(simulator, "https://other.example.com/sms");
      miss("theirs", { agoMs: MINUTE });
      await gateway.restart();
      await looked();
      expect([simulator.listings, (await lastEvent(gateway)).reason]).toEqual([
        [],
        expect.stringContaining("elsewhere"),
      ]);
      phone.pointAt(simulator, gateway.webhookUrl);
      await say("ours");
      await looked();
      expect(texts(simulator.sent)).toEqual(["re: hello", "re: ours"]);
    });

    test("goes back no further than timing.lookBack, over many pages, and says what it left", async () => {
      const { gateway, say, miss, looked, simulator, sql } = await phoneBot(phone, {
        trigger: { allowFrom: ["+15555550123"] },
      });
      await say("hello");
      await gateway.shutDown();
      await downFor(sql, "3 days");
      miss("stale", { agoMs: 25 * HOUR });
      miss("first", { agoMs: 23 * HOUR });
      const many = phone.name === "twilio" ? 1005 : 205;
      for (let n = 0; n < many; n++) miss("noise", { from: "+15555550124", agoMs: HOUR });
      miss("last", { agoMs: MINUTE });
      await gateway.restart();
      await looked();
      expect(texts(simulator.sent)).toEqual(["re: hello", "re: first", "re: last"]);
      const ignored =
        await sql`select name, reason from swarmlord.events where status = 'ignored' order by seq`;
      expect(ignored).toHaveLength(many + 1);
      expect(ignored.at(-1)).toMatchObject({
        name: "catch_up",
        reason: expect.stringContaining("timing.lookBack is 1d"),
      });
    });

    test("never applies a missed STOP after a newer START", async () => {
      const { gateway, say, text, looked, simulator, sql } = await phoneBot(phone);
      await say("hello");
      await looked();
      await downFor(sql, "1 hour");
      const stop = text("STOP");
      await say("START");
      simulator.receive(stop, { agoMs: MINUTE });
      await looked();
      expect((await lastEvent(gateway)).reason).toContain("changed nothing");
      await say("there");
      expect(texts(simulator.sent).at(-1)).toBe("re: there");
    });

    test("reads the list before a START, so that a STOP whose webhook comes late is a duplicate", async () => {
      const { gateway, say, miss, take } = await phoneBot(phone);
      await say("hello");
      const stop = miss("STOP");
      await say("START");
      await take(stop);
      expect(await statuses(gateway)).toEqual(["accepted", "ignored", "ignored", "duplicate"]);
      expect(await gateway.client.optOuts.list()).toEqual([]);
    });

    test("reads the list before it turns away someone who had opted out", async () => {
      const { say, miss, simulator } = await phoneBot(phone);
      await say("STOP");
      miss("START");
      await say("question");
      expect(texts(simulator.sent)).toEqual(["re: question"]);
    });

    test("applies a missed START after a STOP of the same second", async () => {
      const { gateway, say, miss, looked } = await phoneBot(phone);
      await say("STOP");
      await gateway.shutDown();
      miss("START");
      await gateway.restart();
      await looked();
      expect(await gateway.client.optOuts.list()).toEqual([]);
    });

    test("does not judge again what the webhook's verdict was to ignore", async () => {
      const { gateway, say, looked, simulator } = await phoneBot(phone, {
        trigger: { allowFrom: ["+15555550124"] },
      });
      await say("not allowed");
      await gateway.deploy({ name: "bot", trigger: { provider: phone.name } });
      await gateway.restart();
      await looked();
      expect([simulator.sent, await statuses(gateway)]).toEqual([[], ["ignored"]]);
    });
  });

  describe('"receive": "poll"', () => {
    test("answers nothing old, and each new text once, on two nodes and by both ways", async () => {
      const { gateway, miss, take, looked, simulator } = await phoneBot(phone);
      miss("old", { agoMs: 5000 });
      const deployment = await gateway.deploy({
        name: "bot",
        trigger: { provider: phone.name, receive: "poll" },
      });
      await secondNode(gateway);
      const [first] = [miss("one"), miss("two")];
      await until(() => simulator.sent.length === 2);
      await take(first);
      await looked();
      expect([deployment.webhookUrl, deployment.warnings]).toEqual([gateway.webhookUrl, []]);
      expect(texts(simulator.sent)).toEqual(["re: one", "re: two"]);
      expect(await statuses(gateway)).toEqual(["accepted", "accepted", "duplicate"]);
    });

    test("applies STOP and START once each, in their order", async () => {
      const { gateway, miss, looked, simulator } = await phoneBot(phone, POLL);
      for (const words of ["STOP", "unheard", "START", "heard"]) miss(words);
      await until(() => simulator.sent.length === 1);
      await looked();
      expect(await statuses(gateway)).toEqual(["ignored", "ignored", "ignored", "accepted"]);
    });

    test("takes a text that is listed late", async () => {
      const { miss, looked, simulator, sql, gateway } = await phoneBot(phone, POLL);
      await until(
        async () => (await sql`update swarmlord.lines set since = since - interval '1 hour'`).count,
      );
      await looked();
      miss("late", { agoMs: 2 * MINUTE });
      await looked();
      expect([texts(simulator.sent), await statuses(gateway)]).toEqual([["re: late"], ["accepted"]]);
    });

    test.each([-3 * HOUR, 3 * HOUR])("works when the provider's clock is %i ms ahead", async (ms) => {
      const { gateway, miss, looked, simulator } = await phoneBot(phone);
      simulator.clockAheadMs = ms;
      miss("old", { agoMs: MINUTE });
      await gateway.deploy({ name: "bot", trigger: { provider: phone.name, receive: "poll" } });
      miss("new", { agoMs: -5000 });
      await until(() => simulator.sent.length > 0);
      await looked();
      expect(texts(simulator.sent)).toEqual(["re: new"]);
    });

    test("rests for as long as the provider asks, says so, and loses nothing", async () => {
      const { gateway, miss, simulator, sql } = await phoneBot(phone, POLL);
      simulator.listFaults.push(Response.json({}, { status: 429, headers: { "retry-after": "600" } }));
      await until(
        async () =>
          (await sql`select from swarmlord.lines where rests_until > now() + interval '9 minutes'`).count,
      );
      expect((await gateway.client.doctor()).map(({ problem }) => problem).join()).toMatch(
        /have not been read.*429/,
      );
      miss("waiting");
      simulator.listFaults.push(Response.json({}, { status: 500 }));
      await gateway.deploy({
        name: "bot",
        trigger: { provider: phone.name, receive: "poll" },
        instruction: "Be brief.",
      });
      await until(() => simulator.sent.length === 1);
      await until(async () => (await gateway.client.doctor()).length === 0);
    });

    test("ends with its agent, and the next one answers nothing from in between", async () => {
      const { gateway, miss, looked, simulator, sql } = await phoneBot(phone, POLL);
      await until(
        async () => (await sql`update swarmlord.lines set since = since - interval '1 hour'`).count,
      );
      await gateway.client.agents.remove("bot");
      await until(async () => (await sql`select from swarmlord.lines`).count === 0);
      miss("between", { agoMs: 5000 });
      await gateway.deploy({ name: "bot", trigger: { provider: phone.name, receive: "poll" } });
      miss("after");
      await until(() => simulator.sent.length > 0);
      await looked();
      expect(texts(simulator.sent)).toEqual(["re: after"]);
    });

    test("needs no webhook from connect, and warns of another system's or of having no number", async () => {
      const { gateway, simulator } = await phoneBot(phone, POLL);
      const { notes } = await gateway.client.providers.connect(phone.name, {
        inputs: { number: phone.line },
      });
      expect([notes.join(), simulator.hooks?.[0] ?? simulator.numbers?.[0].sms_url ?? ""]).toEqual([
        expect.stringContaining("polled"),
        "",
      ]);
      phone.pointAt(simulator, "https://other.example.com/sms");
      expect(await gateway.client.doctor()).toMatchObject([
        { problem: expect.stringContaining("answered twice") },
      ]);
      const { warnings } = await gateway.deploy({
        name: "bot",
        trigger: { provider: phone.name, receive: "poll", numbers: [] },
      });
      expect(warnings.join()).toContain("no number to poll");
    });
  });
});

test("after an upgrade from 0.1.0, a line that it had heard is caught up on, but not from before", async () => {
  const { gateway, say, miss, looked, simulator, sql } = await phoneBot(PHONES[0]);
  await say("before");
  await gateway.shutDown();
  await sql`delete from swarmlord.lines`;
  miss("old", { agoMs: 5000 });
  const seed = readFileSync("src/platform/db/migrations/0014_phones.sql", "utf8")
    .split("--> statement-breakpoint")
    .at(-1);
  await sql.unsafe(seed);
  miss("new");
  await gateway.restart();
  await looked();
  expect(texts(simulator.sent)).toEqual(["re: before", "re: new"]);
});
