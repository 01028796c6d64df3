// What every channel that texts people must do, beyond what contract.test.ts asks of all plugins.

import { describe, expect, test } from "vitest";
import { withPlainMarks } from "../../src/plugin/phones/texts.js";
import { botOn, database, heldTurn, lastEvent, lastRun, texts, until } from "../support/gateway.js";
import { CONTACT, PHONES, phoneBot } from "../support/phones.js";
import { cliFor } from "../support/processes.js";

const stateOf = async (gateway) => (await gateway.client.deliveries.list())[0];
const reaches = (gateway, status) => until(async () => (await stateOf(gateway))?.status === status);

describe.each(PHONES)("$name", (phone) => {
  describe("a delivery's state", () => {
    test("follows the provider's callbacks, and only word of its arrival undoes a failure", async () => {
      const { gateway, say, simulator } = await phoneBot(
        phone,
        {},
        { env: { SWARMLORD_PUBLIC_URL: "https://bot.example.com" } },
      );
      await say("hi");
      const callback = phone.callbackOf(simulator).replace("https://bot.example.com", gateway.url);
      const [under, failed, arrived] = ["under way", "failed", "arrived"].map((state) =>
        phone.report(simulator, state),
      );
      const states = [];
      for (const report of [failed, under, arrived, under]) {
        expect((await gateway.post(report, callback)).status).toBe(204);
        const { status, error } = await stateOf(gateway);
        states.push([status, error, (await gateway.client.incidents.list({ status: "open" })).length]);
      }
      const reason = expect.stringContaining(phone.failureCode);
      expect(states.map((state) => state.slice(0, 2))).toEqual([
        ["undelivered", reason],
        ["undelivered", reason],
        ["sent", null],
        ["sent", null],
      ]);
      expect([states[0][2], await gateway.client.runs.list()]).toMatchObject([1, { length: 1 }]);
    });

    test("is asked for when no callback comes, until the provider has a last word", async () => {
      const { gateway, say, simulator } = await phoneBot(phone);
      await say("hi");
      phone.report(simulator, "failed");
      await reaches(gateway, "undelivered");
      expect((await stateOf(gateway)).error).toContain(phone.failureCode);
      const sql = database(gateway);
      await until(async () => (await sql`select from swarmlord.due_times where kind = 'report'`).count === 0);
    });

    test("is taken from a report that comes to the trigger's own URL", async () => {
      const { gateway, say, take, simulator } = await phoneBot(
        phone,
        {},
        { config: { timing: { poll: "1h" } } },
      );
      await say("hi");
      await take(phone.report(simulator, "failed"));
      expect((await stateOf(gateway)).status).toBe("undelivered");
    });

    test("is not changed by a late report on an earlier attempt", async () => {
      const { gateway, say, simulator } = await phoneBot(phone, {}, { config: { timing: { poll: "1h" } } });
      await say("hi");
      const failed = phone.report(simulator, "failed");
      await gateway.post(failed, phone.callbackOf(simulator));
      await gateway.client.deliveries.retry((await stateOf(gateway)).id);
      await gateway.settle();
      await gateway.post(failed, phone.callbackOf(simulator));
      expect([(await stateOf(gateway)).status, simulator.sent.length]).toEqual(["sent", 2]);
    });
  });

  describe("opting out", () => {
    test("each of the provider's words silences the gateway until START, and is listed meanwhile", async () => {
      const { gateway, say, model, sendTimes } = await phoneBot(phone);
      for (const word of phone.stopWords) {
        await say(` ${word} `);
        await say("are you there?");
        expect(await gateway.client.optOuts.list()).toMatchObject([
          { provider: phone.name, destination: `${CONTACT} from ${phone.line}` },
        ]);
        await say("Start");
        expect(await gateway.client.optOuts.list()).toEqual([]);
      }
      expect([model.calls, sendTimes]).toEqual([[], []]);
      for (const text of ["yes", "please stop sending the blue one", "start"]) await say(text);
      expect(model.calls).toHaveLength(3);
    });

    test("no model is asked about a message that was waiting when its sender opted out", async () => {
      const { gateway, say, text, model } = await phoneBot(phone);
      const held = heldTurn();
      model.script(held.turn);
      await gateway.post(text("first"));
      await held.reached;
      await gateway.post(text("second"));
      await gateway.post(text("STOP"));
      held.release("too late");
      await gateway.settle();
      expect(model.calls).toHaveLength(1);
      expect((await lastRun(gateway)).warnings).toEqual([expect.stringContaining("opted out")]);
      await say("START");
      expect(await gateway.client.optOuts.list()).toEqual([]);
    });

    test("a refusal by the provider is remembered, so the model is paid once", async () => {
      const { gateway, say, model, simulator } = await phoneBot(phone);
      simulator.blocked.add(CONTACT);
      await say("one");
      await say("two");
      expect([model.calls.length, (await lastEvent(gateway)).reason]).toEqual([
        1,
        expect.stringContaining("opted out"),
      ]);
      await say("START");
      await say("three");
      expect(texts(simulator.sent)).toEqual(["re: three"]);
    });

    test("someone who is only sent to is not remembered as opted out, since their START would not be heard", async () => {
      const outputs = [{ provider: phone.name, action: phone.output, config: { to: CONTACT } }];
      const { gateway } = await botOn("slack", { outputs });
      gateway.provider(phone.name).simulator.blocked.add(CONTACT);
      await gateway.say("hi");
      expect([(await stateOf(gateway)).status, await gateway.client.optOuts.list()]).toEqual(["failed", []]);
    });
  });

  describe("the cap on replies", () => {
    test("counts a burst that is answered together as one", async () => {
      const { gateway, say, text, simulator, model } = await phoneBot(phone, {
        debounce: "10ms",
        trigger: { maxRepliesPerHour: 2 },
      });
      for (const burst of ["a", "b"]) {
        await gateway.client.agents.pause("bot");
        for (const n of [1, 2, 3]) await gateway.post(text(burst + n));
        await gateway.client.agents.resume("bot");
        await gateway.settle();
      }
      await say("one too many");
      expect(texts(simulator.sent)).toEqual(["re: a3", "re: b3"]);
      expect(model.calls[1].prompt).toMatch(/b1.*b2.*b3/s);
      expect((await lastEvent(gateway)).reason).toContain("maxRepliesPerHour");
    });

    test("does not count silence", async () => {
      const { say, simulator, model } = await phoneBot(phone, { trigger: { maxRepliesPerHour: 1 } });
      model.script("NO_REPLY");
      for (const words of ["thanks", "question", "again"]) await say(words);
      expect(texts(simulator.sent)).toEqual(["re: question"]);
    });
  });

  test("another of our own lines is not answered", async () => {
    const { gateway, take, text } = await phoneBot(phone, {
      trigger: { numbers: [phone.line, "+15555550777"] },
    });
    await take(text("I am away", { from: "+15555550777" }));
    expect((await lastEvent(gateway)).reason).toContain("our own numbers");
  });

  test("an SMS loses its typographic marks only if that makes it plain", async () => {
    const { take, text, simulator, model } = await phoneBot(phone);
    model.script("It’s ready — “now”…", "It’s ready — 🎉");
    for (const words of ["one", "two"]) await take(text(words, phone.bySms));
    expect(texts(simulator.sent)).toEqual([`It's ready - "now"...`, "It’s ready — 🎉"]);
  });
});

test.each([
  ["Café at 5 – £3, ¿sí?", "Café at 5 – £3, ¿sí?"],
  ["Café at 5 – £3, ¿qué?", "Café at 5 - £3, ¿qué?"],
  ["• one\u00a0€\n• two", "- one €\n- two"],
  ["Привет — да", "Привет — да"],
])("%j is sent as %j", (text, sent) => expect(withPlainMarks(text)).toBe(sent));

test("the operator lists and lifts opt-outs, and forgetting a person leaves only a hash", async () => {
  const [phone] = PHONES;
  const { gateway, say, take, text } = await phoneBot(phone);
  await say("STOP");
  await take(text("STOP", { from: "+15555550124" }));
  await gateway.client.forget("+1 555 555 0124");
  const cli = (...args) => cliFor(gateway)(args);
  expect((await cli("opt-outs")).stdout).toMatch(/only a hash is stored.*\+15555550123 from \+15555550100/s);
  const [forgotten, known] = JSON.parse((await cli("opt-outs", "--json")).stdout);
  await cli("opt-outs", "lift", known.id);
  expect(await gateway.client.optOuts.list()).toEqual([forgotten]);
  await expect(gateway.client.optOuts.lift(known.id)).rejects.toThrow("There is no opt-out");
});
