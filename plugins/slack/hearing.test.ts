import { describe, expect, test } from "vitest";
import { heldTurn, lastEvent, slackBot, texts, until } from "../../tests/support/gateway.js";
import { ONE_PIXEL } from "../../tests/support/pixel.js";

const MENTION = "<@U0BOT> hello";
const DM = { channel: "D0PERSON", channel_type: "im" };

test("a mention is answered once, in its thread", async () => {
  const { hear, slack, model } = await slackBot();
  const { ts } = await hear({
    type: "app_mention",
    text: "<@U0BOT> is <@U0OTHER> in <#C0SUPPORT>? a &lt; b",
  });
  expect(slack.sent).toEqual([{ destination: `C0GENERAL:${ts}`, text: "ok" }]);
  expect(model.calls[0].prompt).toBe(
    "[In Slack, you are @swarmlord. To notify someone, write their id: robin is <@U0OTHER>.]\n\n" +
      "Slack message from sam (user id U0PERSON):\n\n@swarmlord is @robin in #support? a < b",
  );
  expect(model.calls[0].system).toContain("Writing for Slack");
});

test("the URL check gets its challenge, and an SSL check leaves no trace", async () => {
  const { gateway } = await slackBot();
  const form = { "content-type": "application/x-www-form-urlencoded" };
  expect(
    (await fetch(gateway.webhookUrl, { method: "POST", headers: form, body: "ssl_check=1&token=x" })).status,
  ).toBe(200);
  expect(await gateway.client.events.list()).toEqual([]);
  const ack = await gateway.post({ headers: {}, body: '{"type":"url_verification","challenge":"abc"}' });
  expect(await ack.json()).toEqual({ challenge: "abc" });
  expect(await gateway.client.runs.list()).toEqual([]);
});

describe("copies of one message", () => {
  test.each([
    ["message", "app_mention"],
    ["app_mention", "message"],
  ])("%s and then %s make one run", async (first, second) => {
    const { gateway, deliver, hear, slack, model } = await slackBot();
    const event = slack.write({ text: MENTION });
    for (const type of [first, second]) expect((await deliver({ ...event, type })).status).toBe(200);
    await gateway.settle();
    expect(slack.sent).toHaveLength(1);
    expect((await lastEvent(gateway)).status).toBe("duplicate");
    await hear({ text: "more", thread_ts: event.ts });
    expect(JSON.stringify(model.calls[1].messages).match(/hello/g)).toHaveLength(1);
  });

  test("an ignored copy does not swallow the one that counts", async () => {
    const { gateway, deliver, slack } = await slackBot({
      trigger: { provider: "slack", events: ["app_mention"] },
    });
    const event = slack.write({ text: MENTION });
    await deliver(event);
    expect((await lastEvent(gateway)).reason).toContain("trigger.events");
    await deliver({ ...event, type: "app_mention" });
    await gateway.settle();
    expect(slack.sent).toHaveLength(1);
  });

  test("a retry is answered when it is the first copy, and only acked when it is not", async () => {
    const { gateway, deliver, slack, model } = await slackBot();
    const held = heldTurn();
    model.script(held.turn);
    const event = slack.write({ type: "app_mention", text: MENTION });
    await deliver(event, { "x-slack-retry-num": "1" });
    await held.reached;
    expect((await deliver(event, { "x-slack-retry-num": "2" })).status).toBe(200);
    held.release("once");
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(["once"]);
  });

  test("twenty at the same moment make one run", async () => {
    const { gateway, deliver, slack } = await slackBot();
    const event = slack.write({ type: "app_mention", text: MENTION });
    const acks = await Promise.all(Array.from({ length: 20 }, () => deliver(event)));
    await gateway.settle();
    expect(acks.every(({ ok }) => ok)).toBe(true);
    expect(slack.sent).toHaveLength(1);
    expect(await gateway.client.events.list({ status: "duplicate" })).toHaveLength(19);
  });
});

describe("who is heard", () => {
  test.each([false, true])("never the bot itself (allowBots: %s)", async (allowBots) => {
    const { gateway, hear, deliver, slack } = await slackBot({
      trigger: { provider: "slack", listen: "all", allowBots },
    });
    await hear({ text: "no mention" });
    const echo = { type: "message", ...slack.posts[0] };
    expect((await deliver(echo)).status).toBe(200);
    expect(await lastEvent(gateway)).toMatchObject({
      status: "ignored",
      reason: "It is the bot's own message.",
    });
    await deliver({ ...echo, user: undefined, subtype: "bot_message" });
    expect(await gateway.client.runs.list()).toHaveLength(1);

    await hear({ text: "beep", user: "U0OTHERBOT", bot_id: "B0OTHER" });
    expect(slack.sent).toHaveLength(allowBots ? 2 : 1);
  });

  test.each([
    [{}, ["mention", "joined"]],
    [{ listen: "threads" }, ["mention", "joined", "other thread", "file"]],
    [{ events: ["message", "app_mention"] }, ["mention", "joined", "other thread", "file"]],
    [{ listen: "all" }, ["mention", "joined", "plain", "other thread", "file"]],
  ])("with %j", async (options, heard) => {
    const { hear, slack, model } = await slackBot({
      trigger: { provider: "slack", ...options },
      promptTemplate: "{{event.text}}",
    });
    const mention = await hear({ type: "app_mention", text: "mention" });
    await hear({ text: "joined", thread_ts: mention.ts });
    const plain = await hear({ text: "plain" });
    await hear({ text: "other thread", thread_ts: plain.ts });
    await hear({ text: "file", subtype: "file_share", files: [slack.host("a.bin", "application/zip", "x")] });
    expect(
      model.calls.map(({ prompt }) => prompt.match(/^(mention|joined|plain|other thread|file)$/m)[0]),
    ).toEqual(heard);
  });

  test("a person who posts through an app is heard, and the app itself is not", async () => {
    const { gateway, hear, deliver, slack, model } = await slackBot();
    const throughApp = { type: "app_mention", text: MENTION, bot_id: "B0ZAP", app_id: "A0ZAP" };
    slack.users.set("U0ZAP", "zap").set("U0KIM", "kim");
    slack.botUsers.add("U0ZAP");
    await hear({ ...throughApp, user: "U0ZAP" });
    expect((await lastEvent(gateway)).reason).toContain("written by a bot");
    await hear(throughApp);
    expect(model.calls.map(({ prompt }) => prompt)).toEqual([
      expect.stringContaining("from sam (user id U0PERSON)"),
    ]);

    const event = slack.write({ ...throughApp, user: "U0KIM" });
    slack.refusals.set("users.info", "service_unavailable");
    expect((await deliver(event)).status).toBe(503);
    slack.refusals.clear();
    await until(async () => (await deliver(event)).ok);
    await gateway.settle();
    expect(slack.sent).toHaveLength(2);
  });

  test("each ignored message says why", async () => {
    const { gateway, hear, model } = await slackBot({
      trigger: { provider: "slack", allowFrom: ["U0PERSON"] },
    });
    const cases = [
      [{ text: "chatter" }, "does not mention the bot"],
      [{ text: "aside", thread_ts: "1.000001" }, "has not joined"],
      [{ subtype: "message_changed", message: { text: MENTION } }, "an edit"],
      [{ subtype: "channel_join" }, "channel_join notice"],
      [{ type: "reaction_added" }, "this is reaction_added"],
      [{ ...DM, user: "USLACK" }, "Slack itself"],
      [{ ...DM, user: "U0OTHER" }, "U0OTHER is not in trigger.allowFrom"],
    ];
    for (const [fields, reason] of cases) {
      await hear(fields);
      expect(await lastEvent(gateway)).toMatchObject({
        status: "ignored",
        agent: "bot",
        reason: expect.stringContaining(reason),
      });
    }
    expect(model.calls).toEqual([]);
  });
});

describe("several agents on one app", () => {
  const agent = (name, channels?) => ({ name, instruction: name, trigger: { provider: "slack", channels } });

  test("they share a URL, and channels choose between them", async () => {
    const { gateway, hear, model } = await slackBot({ instruction: "rest" });
    const url = gateway.webhookUrl;
    expect((await gateway.deploy(agent("byname", ["#Support"]))).webhookUrl).toBe(url);
    await gateway.deploy(agent("byid", ["C0SECRET"]));
    for (const place of [{ channel: "C0SUPPORT" }, { channel: "C0SECRET" }, {}, DM])
      await hear({ text: MENTION, ...place });
    expect(model.calls.map(({ system }) => system.split("\n")[0])).toEqual([
      "byname",
      "byid",
      "rest",
      "rest",
    ]);
    await expect(gateway.deploy(agent("rival", ["support"]))).rejects.toThrow(
      "byname already takes #support",
    );
    await expect(gateway.deploy(agent("rival"))).rejects.toThrow("bot already takes everything");
  });

  test("while Slack cannot name a channel, the event is not acked", async () => {
    const { gateway, deliver, slack } = await slackBot(agent("bot", ["support"]));
    const event = slack.write({ text: MENTION, channel: "C0SUPPORT" });
    slack.refusals.set("conversations.info", "service_unavailable");
    expect((await deliver(event)).status).toBe(503);
    slack.refusals.clear();
    await until(async () => (await deliver(event)).ok);
    await gateway.settle();
    expect(slack.sent).toHaveLength(1);
  });

  test("a second workspace has its own secrets and URL", async () => {
    const { gateway, hear, slack } = await slackBot();
    const first = gateway.webhookUrl;
    const { webhookUrl, warnings } = await gateway.deploy({
      name: "acme",
      trigger: { provider: "slack", connection: "acme" },
    });
    expect(webhookUrl).not.toBe(first);
    expect(warnings.join()).toContain("ACME_SLACK_BOT_TOKEN");
    expect((await gateway.send("hi")).status).toBe(503);
    for (const name of ["SLACK_BOT_TOKEN", "SLACK_SIGNING_SECRET"])
      await gateway.client.secrets.put(`ACME_${name}`, slack.environment[name]);
    await gateway.client.secrets.put("SLACK_BOT_TOKEN", "xoxb-of-the-other-workspace");
    await hear({ text: MENTION });
    expect(slack.sent).toHaveLength(1);
  });
});

describe("what the model is given", () => {
  test("DMs are one conversation, answered without a thread", async () => {
    const { hear, slack, model } = await slackBot();
    model.script("Noted: teal.");
    await hear({ ...DM, text: "my colour is teal" });
    await hear({ ...DM, text: "which colour did I say?" });
    expect(slack.sent.map(({ destination }) => destination)).toEqual(["D0PERSON", "D0PERSON"]);
    expect(JSON.stringify(model.calls[1].messages)).toMatch(/my colour is teal.*Noted: teal.*which colour/);
  });

  test.each(["", "sum this"])("a shared file, with the caption %j", async (text) => {
    const { hear, slack, model } = await slackBot();
    await hear({
      ...DM,
      text,
      subtype: "file_share",
      files: [slack.host("sales.csv", "text/csv", "a,b\n1,2")],
    });
    expect(model.calls).toHaveLength(1);
    expect(model.calls[0].prompt).toMatch(new RegExp(`${text}[\\s\\S]*sales.csv[\\s\\S]*a,b\n1,2`));
  });

  test("a picture, and a second try without it for a model that cannot see", async () => {
    const { hear, slack, model } = await slackBot();
    model.script({ status: 400, error: "images are not supported" });
    await hear({ ...DM, files: [slack.host("cat.png", "image/png", ONE_PIXEL)] });
    expect(JSON.stringify(model.calls[0].messages)).toContain(
      `data:image/png;base64,${ONE_PIXEL.toString("base64")}`,
    );
    expect(JSON.stringify(model.calls[1].messages)).not.toContain("base64");
    expect(texts(slack.sent)).toEqual(["ok"]);
  });

  test("the thread that it is called into, once", async () => {
    const { hear, slack, model } = await slackBot();
    const root = slack.write({ text: "the build is red" });
    for (let n = 1; n <= 20; n++) slack.write({ text: `guess ${n}`, thread_ts: root.ts, user: "U0OTHER" });
    await hear({ type: "app_mention", text: "<@U0BOT> why?", thread_ts: root.ts });
    await hear({ text: "and now?", thread_ts: root.ts });
    expect(model.calls[0].prompt).toMatch(
      /sam: the build is red\nrobin: guess 1\n[\s\S]*robin: guess 20\n<\/thread>/,
    );
    expect(model.calls[1].prompt).not.toContain("guess");
    expect(slack.sent.map(({ destination }) => destination)).toEqual(Array(2).fill(`C0GENERAL:${root.ts}`));
  });

  test("failed look-ups never fail the run", async () => {
    const { hear, slack, model } = await slackBot();
    for (const method of ["users.info", "conversations.replies", "auth.test", "files.info"])
      slack.refusals.set(method, "missing_scope");
    const root = slack.write({ text: "earlier" });
    await hear({
      type: "app_mention",
      text: "ask <@U0OTHER>",
      thread_ts: root.ts,
      files: [{ id: "F0STUB", name: "x.txt" }],
    });
    expect(model.calls[0].prompt).toMatch(
      /could not be read[\s\S]*ask @U0OTHER[\s\S]*x.txt could not be read/,
    );
    expect(texts(slack.sent)).toEqual(["ok"]);
  });
});
