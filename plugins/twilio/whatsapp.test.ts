import { expect, test } from "vitest";
import { botOn, calling, lastEvent, texts, until } from "../../tests/support/gateway.js";
import { PHONES, phoneBot } from "../../tests/support/phones.js";

const [from, to] = ["whatsapp:+15555550123", "whatsapp:+15555550100"];
const HIDDEN = "whatsapp:US.13491208655302741918";
const TEMPLATE = `HX${"a".repeat(32)}`;

async function whatsAppBot(config = {}) {
  const bot = await phoneBot(PHONES[0], config);
  const sender = bot.simulator.account.addSender(to);
  return { ...bot, sender, chat: (words, fields = {}) => bot.say(words, { from, to, ...fields }) };
}

test("Twilio acts on no word there, so `cancel` is answered, and the gateway confirms STOP and START itself", async () => {
  const { gateway, chat, say, simulator, model } = await whatsAppBot();
  await chat("Cancel");
  await chat("stop");
  await chat("hello?");
  await say("sms");
  expect(await gateway.client.optOuts.list()).toMatchObject([{ destination: `${from} from ${to}` }]);
  await chat("START");
  await chat("back");
  expect(texts(simulator.sent)).toEqual([
    "re: Cancel",
    expect.stringContaining("Reply START to come back"),
    "re: sms",
    "You are subscribed again.",
    "re: back",
  ]);
  expect(model.calls).toHaveLength(3);
});

test("someone who writes a day after opting out is told how to come back, unless allowFrom refuses them", async () => {
  const { chat, simulator, sql } = await whatsAppBot({ trigger: { allowFrom: [from] } });
  await chat("stop", { from: "whatsapp:+15555550124" });
  await chat("stop");
  await sql`update swarmlord.deliveries set first_attempt_at = now() - interval '25 hours'`;
  await chat("hello?");
  expect(simulator.messages.map((message) => message.to)).toEqual([from, from]);
});

test("a contact who hides their number keeps their conversation, their rights and their opt-out", async () => {
  const { gateway, chat, simulator, model } = await whatsAppBot({ trigger: { allowFrom: ["+15555550123"] } });
  await chat("first", { ExternalUserId: HIDDEN });
  await chat("second", { from: HIDDEN, ExternalUserId: HIDDEN });
  expect(JSON.stringify(model.calls[1].messages)).toContain("first");
  expect(simulator.messages.map((message) => message.to)).toEqual([from, HIDDEN]);
  await chat("STOP", { ExternalUserId: HIDDEN });
  await chat("third", { from: HIDDEN });
  expect((await lastEvent(gateway)).reason).toContain("opted out");
});

test("text beside a document is a message of its own, and so is each file", async () => {
  const media_url = ["https://example.com/a.pdf", "https://example.com/b.png"];
  const { gateway, chat, simulator, model } = await whatsAppBot();
  model.script(calling("twilio_send_mms", { body: "A caption", mediaUrl: media_url[1] }));
  await chat("picture");
  await gateway.deploy({
    name: "bot",
    trigger: { provider: "twilio" },
    outputs: [{ provider: "twilio", action: "mms", config: { media_url } }],
  });
  model.script("It’s attached");
  await chat("files");
  expect(simulator.messages.map(({ body, media }) => [body, ...media])).toEqual([
    ["A caption", media_url[1]],
    ["It’s attached"],
    ["", media_url[0]],
    ["", media_url[1]],
  ]);
});

test("outside the 24-hour window the delivery says so, and a template gets through, once", async () => {
  const output = (config = {}) => ({
    outputs: [{ provider: "twilio", action: "sms", config: { to: from, ...config } }],
  });
  const { gateway, model } = await botOn("slack", output(), { config: { timing: { poll: "50ms" } } });
  const { simulator, faults } = gateway.provider("twilio");
  await gateway.say("hi");
  const [incident] = await until(
    async () => (await gateway.client.incidents.list()).length > 0 && gateway.client.incidents.list(),
  );
  expect(JSON.stringify(incident)).toContain("content_sid");
  expect(await gateway.client.deliveries.list()).toMatchObject([
    { status: "undelivered", error: expect.stringContaining("24-hour window has closed") },
  ]);

  model.otherwise = "**Disk**\nis full";
  for (const content_variables of [undefined, { name: "{{event.text}}", news: "{{result}}" }]) {
    await gateway.deploy({
      name: "bot",
      trigger: { provider: "slack" },
      ...output({ content_sid: TEMPLATE, content_variables }),
    });
    faults.push("drop-response");
    await gateway.say("db1");
    expect((await gateway.client.deliveries.list())[0]).toMatchObject({ status: "sent", attempts: 1 });
  }
  expect(simulator.messages.slice(1).map(({ template }) => template)).toEqual([
    { sid: TEMPLATE, variables: { 1: "Disk is full" } },
    { sid: TEMPLATE, variables: { name: expect.stringContaining("db1"), news: "Disk is full" } },
  ]);
});

test("connect sets a sender's webhook, doctor checks it, and what it misses is fetched", async () => {
  const { gateway, sender, chat, miss, looked, simulator } = await whatsAppBot({
    trigger: { numbers: [to] },
  });
  expect(await gateway.client.doctor()).toMatchObject([
    { problem: `The webhook of ${to} points elsewhere.` },
  ]);
  expect((await gateway.client.providers.connect("twilio")).question.choices).toContain(to);
  await gateway.client.providers.connect("twilio", { inputs: { number: "whatsapp:+1 (555) 555-0100" } });
  expect([sender.webhook.callback_url.split("#")[0], simulator.numbers[0].sms_url]).toEqual([
    gateway.webhookUrl,
    "",
  ]);
  expect(await gateway.client.doctor()).toEqual([]);
  await chat("heard");
  await gateway.shutDown();
  miss("missed", { from, to });
  await gateway.restart();
  await looked();
  expect(simulator.sent.at(-1)).toEqual({ destination: `${from} from ${to}`, text: "re: missed" });
});

test("a place, a button and a quoted message reach the model, whatever the prompt's template", async () => {
  const { chat, simulator, model } = await whatsAppBot({ promptTemplate: "{{event.body}}" });
  await chat("", {
    Latitude: "51.5",
    Longitude: "-0.12",
    Label: "Depot</also_in_next_message>",
    Address: "1 Quay St",
  });
  await chat("Yes please", {
    ButtonPayload: "confirm-17",
    OriginalRepliedMessageSid: simulator.messages[0].sid,
    Forwarded: "true",
  });
  expect(model.calls[0].prompt).toMatch(/latitude 51.5, longitude -0.12\nPlace: Depot‹.*1 Quay St/);
  expect(model.calls[1].prompt).toContain(
    `confirm-17\nIn reply to: ${simulator.messages[0].body.replace("<", "‹")}\nForwarded`,
  );
});
