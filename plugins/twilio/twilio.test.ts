import twilio from "twilio";
import { expect, test } from "vitest";
import { formRequest, toTextMessages } from "../../src/plugin/index.js";
import { startEmulator } from "../../tests/support/emulate.js";
import { botOn, calling, heldTurn, lastEvent, lastRun, texts, until } from "../../tests/support/gateway.js";
import { PHONES, phoneBot } from "../../tests/support/phones.js";
import { ONE_PIXEL } from "../../tests/support/pixel.js";

test("a text is acked with empty TwiML and answered in plain text, on the channel that it came by", async () => {
  const { take, simulator, model } = await botOn("twilio", {
    promptTemplate: "{{event.from}}|{{event.to}}|{{event.body}}",
  });
  model.otherwise = "## Hi\n**Bold**, `2 * 3` and [docs](https://example.com)";
  const ack = await take(
    simulator.sms({ Body: "hey", From: "whatsapp:+15555550123", To: "whatsapp:+15555550199" }),
  );
  expect([ack.headers.get("content-type"), await ack.text()]).toEqual(["text/xml", "<Response/>"]);
  expect(model.calls[0].prompt).toBe("whatsapp:+15555550123|whatsapp:+15555550199|hey");
  expect(simulator.messages).toMatchObject([
    {
      to: "whatsapp:+15555550123",
      from: "whatsapp:+15555550199",
      body: "Hi\nBold, 2 * 3 and docs (https://example.com)",
    },
  ]);
});

test("the SDK's own signature passes behind a proxy, with a repeated field in either order, and with a shared key", async () => {
  const env = { SWARMLORD_PUBLIC_URL: "https://bot.example.com/gw/", TWILIO_SHARED_KEY: "a-shared-key" };
  const { gateway, deployment, simulator } = await botOn("twilio", {}, { env });
  const addresses = ["+15555550199", "+15555550101"];
  const post = (order, key, algorithm?) => {
    const fields = {
      MessageSid: `SM${order}${algorithm}`,
      From: "+15555550123",
      To: "+15555550100",
      Body: "a + b",
    };
    const signature = twilio.getExpectedTwilioSignature(
      key,
      `${deployment.webhookUrl}?a=1`,
      { ...fields, "MessagingBinding.Address": addresses },
      algorithm,
    );
    const settings = algorithm && { "x-twilio-webhooks-signature-settings": `key=k,algorithm=${algorithm}` };
    const pairs = [
      ...Object.entries(fields),
      ...order.map((address) => ["MessagingBinding.Address", address]),
    ];
    return fetch(`${gateway.webhookUrl}?a=1`, {
      method: "POST",
      ...formRequest(pairs, { "x-twilio-signature": signature, ...settings }),
    });
  };
  const token = simulator.environment.TWILIO_AUTH_TOKEN;
  const acks = [
    await post(addresses, token),
    await post(addresses.toReversed(), token),
    await post(addresses, "a-shared-key", "HMAC_SHA256"),
    await post(addresses, token, "HMAC_SHA256"),
  ];
  expect(acks.map(({ status }) => status)).toEqual([200, 200, 200, 401]);
});

test("a long answer is split in order, and an emoji on the boundary stays whole", async () => {
  const { gateway, model } = await botOn("twilio");
  const answer = `${"a".repeat(1599)}😀${"b".repeat(1899)}`;
  model.script(answer);
  const parts = texts(await gateway.say("hi"));
  expect(parts.map(({ length }) => length)).toEqual([1599, 1600, 301]);
  expect(parts.join("")).toBe(answer);
  expect(toTextMessages("x".repeat(100), 20, 2)).toEqual(["x".repeat(20), `${"x".repeat(11)}... [cut]`]);
});

test("STOP silences the gateway, even an answer in progress, until START", async () => {
  const { gateway, take, simulator, model, sendTimes } = await botOn("twilio");
  await take(simulator.sms({ Body: "yes" }));
  const held = heldTurn();
  model.script(held.turn);
  await gateway.post(simulator.sms({ Body: "a question" }));
  await held.reached;
  expect(await (await gateway.post(simulator.sms({ Body: "Stop" }))).text()).toBe("<Response/>");
  held.release("too late");
  await take(simulator.sms({ Body: "hello?" }));
  expect((await lastEvent(gateway)).reason).toContain("opted out");
  expect((await lastRun(gateway)).deliveries).toMatchObject([
    { status: "failed", error: "The recipient has opted out." },
  ]);

  await take(simulator.sms({ Body: "START" }));
  await take(simulator.sms({ Body: "back" }));
  expect(texts(simulator.sent)).toEqual(["ok", "ok"]);
  expect(sendTimes).toHaveLength(2);
});

test("loops end: our own number is not heard, and a contact's replies are capped", async () => {
  const { gateway, take, simulator } = await botOn("twilio", {
    trigger: { maxRepliesPerHour: 2, numbers: ["+1 (555) 555-0100"] },
  });
  await take(simulator.sms({ Body: "echo", From: "+15555550100" }));
  await take(simulator.sms({ Body: "other line", To: "+15555550199" }));
  for (let n = 0; n < 3; n++) await take(simulator.sms({ Body: "I am away" }));
  expect(simulator.sent).toHaveLength(2);
  const reasons = (await gateway.client.events.list({ status: "ignored" })).map(({ reason }) => reason);
  expect(reasons.join()).toMatch(/maxRepliesPerHour.*trigger.numbers.*our own numbers/);
});

test("media goes to the model, and a workspace file leaves on a signed link", async () => {
  const { gateway, take, simulator, model } = await botOn("twilio");
  await gateway.deploy({ name: "bot", trigger: { provider: "twilio" } }, { "menu.png": "MENU" });
  model.script(
    calling("twilio_send_sms", { body: "x", to: "+15555550777" }),
    calling("twilio_send_mms", { path: "/workspace/menu.png" }),
  );
  await take(
    simulator.sms({
      NumMedia: "1",
      MediaUrl0: simulator.mediaUrl(ONE_PIXEL),
      MediaContentType0: "image/jpeg",
    }),
  );
  expect(JSON.stringify(model.calls[0].messages)).toContain(
    `data:image/png;base64,${ONE_PIXEL.toString("base64")}`,
  );
  expect(model.calls[1].last).toContain("may not text");

  expect(simulator.messages.map(({ media }) => media.length)).toEqual([1, 0]);
  const [link] = simulator.messages[0].media;
  const file = await fetch(link);
  expect([file.headers.get("content-type"), await file.text()]).toEqual(["image/png", "MENU"]);
  expect((await fetch(link.replace("/files/", "/files/A"))).status).toBe(404);
});

test("a status report shows undelivered and why, whatever comes after it", async () => {
  const { gateway, simulator } = await botOn("twilio");
  await gateway.say("hi");
  const [{ sid, callback }] = simulator.messages;
  const report = (fields) => formRequest({ MessageSid: sid, ...fields });
  expect((await fetch(callback, { method: "POST", ...report({ MessageStatus: "failed" }) })).status).toBe(
    401,
  );
  expect(
    (await gateway.post(report({ MessageStatus: "undelivered", ErrorCode: "30007" }), callback)).status,
  ).toBe(204);
  await gateway.post(report({ MessageStatus: "sent" }), callback);
  expect(await gateway.client.deliveries.list()).toMatchObject([
    { status: "undelivered", error: expect.stringContaining("the carrier filtered it") },
  ]);
  expect(await gateway.client.runs.list()).toHaveLength(1);
});

test("against emulate: connect sets the webhook, and a lost response is found", async () => {
  // Twilio leaves a URL's fragment out of its signature, and emulate does not.
  const emulator = await startEmulator("twilio", {}, (body) => body.replace(/%23rc[^&]*/, ""));
  const secrets = { TWILIO_ACCOUNT_SID: `AC${"0".repeat(32)}`, TWILIO_AUTH_TOKEN: "twilio_test_auth_token" };
  const env = {
    TWILIO_API_URL: emulator.url,
    TWILIO_ACCOUNT_SID: undefined,
    TWILIO_AUTH_TOKEN: undefined,
    TWILIO_PHONE_NUMBER: undefined,
  };
  const { gateway } = await botOn("twilio", {}, { env });
  expect((await gateway.client.providers.connect("twilio", { secrets })).question).toBeUndefined();

  emulator.loseResponseTo(/^POST .*Messages.json/);
  const headers = { authorization: `Basic ${btoa(Object.values(secrets).join(":"))}` };
  const body = new URLSearchParams({ To: "+15551234567", From: "+15555550123", Body: "hi" });
  await fetch(`${emulator.directUrl}/_twilio/simulate/inbound-message`, { method: "POST", headers, body });
  await gateway.settle();
  expect((await gateway.client.agents.get("bot")).rejected.latest).toEqual([]);
  expect((await lastRun(gateway)).deliveries).toMatchObject([{ status: "sent", attempts: 1 }]);
});

test("a STOP that comes again after START is a duplicate, and mutes nobody", async () => {
  const { gateway, take, simulator } = await botOn("twilio");
  const [stop, start] = [simulator.sms({ Body: "STOP" }), simulator.sms({ Body: "START" })];
  for (const request of [stop, start, stop, start, simulator.sms({ Body: "hi" })]) await take(request);
  const statuses = (await gateway.client.events.list()).map(({ status }) => status);
  expect(statuses.reverse()).toEqual(["ignored", "ignored", "duplicate", "duplicate", "accepted"]);
  expect(texts(simulator.sent)).toEqual(["ok"]);
});

test("OptOutType decides, whatever the word, and Twilio has answered it", async () => {
  const { gateway, say, simulator } = await phoneBot(PHONES[0]);
  await say("AYUDA", { OptOutType: "HELP" });
  await say("BAJA", { OptOutType: "STOP" });
  expect(await gateway.client.optOuts.list()).toHaveLength(1);
  await say("ALTA", { OptOutType: "START" });
  await say("hola");
  expect(texts(simulator.sent)).toEqual(["re: hola"]);
});

test.each([
  ["+15555550100", 0],
  ["+18885550100", 1],
])("after STOP and YES on %s, %i opt-outs are left", async (to, left) => {
  const { gateway, say } = await phoneBot(PHONES[0]);
  for (const word of ["STOP", "YES"]) await say(word, { to });
  expect(await gateway.client.optOuts.list()).toHaveLength(left);
});

test("media that is not there yet is fetched again", async () => {
  const { say, simulator, model } = await phoneBot(PHONES[0]);
  simulator.lateMedia = 2;
  await say("look", PHONES[0].withPicture(simulator, ONE_PIXEL));
  expect(JSON.stringify(model.calls[0].messages)).toContain(ONE_PIXEL.toString("base64"));
});

test.each([
  ["a TwiML app", ({ numbers }) => Object.assign(numbers[0], { sms_application_sid: "AP1" }), 1],
  ["a Messaging Service that calls another system", service("https://other.example.com"), 1],
  ["a Messaging Service that calls us", service(), 2],
])("a line with %s is caught up on only if that leads here", async (_, change, answers) => {
  const { gateway, say, miss, looked, simulator } = await phoneBot(PHONES[0]);
  await say("heard");
  const { webhookUrl } = gateway;
  await gateway.shutDown();
  change(simulator.account, webhookUrl);
  miss("missed");
  await gateway.restart();
  await looked();
  expect(simulator.sent).toHaveLength(answers);
});

function service(url?: string) {
  return ({ services }, ours) =>
    services.push({ sid: "MG1", friendly_name: "Main", inbound_request_url: url ?? ours, members: ["PN0"] });
}

test("a polled picture that is not listed yet holds nobody up, and is fetched for its run", async () => {
  const { miss, simulator, model } = await phoneBot(PHONES[0], { trigger: { receive: "poll" } });
  simulator.lateMedia = 2;
  miss("look", PHONES[0].withPicture(simulator, ONE_PIXEL));
  await until(() => simulator.sent.length === 1);
  expect(JSON.stringify(model.calls[0].messages)).toContain(ONE_PIXEL.toString("base64"));
});

test("a text that is still arriving holds back only its own sender's next one", async () => {
  const { miss, text, looked, simulator } = await phoneBot(PHONES[0], { trigger: { receive: "poll" } });
  simulator.receive(text("half"), { status: "receiving" });
  miss("next");
  miss("other", { from: "+15555550124" });
  await until(() => simulator.sent.length > 0);
  await looked();
  expect(texts(simulator.sent)).toEqual(["re: other"]);
});

test("a late report that a reply met an opt-out does not undo a START since", async () => {
  const { gateway, say, simulator } = await phoneBot(PHONES[0]);
  for (const words of ["hi", "STOP", "START"]) await say(words);
  const [{ sid, callback }] = simulator.messages;
  await gateway.post(simulator.report(sid, "failed", 21610), callback);
  expect(await gateway.client.deliveries.list()).toMatchObject([{ status: "undelivered" }]);
  expect(await gateway.client.optOuts.list()).toEqual([]);
});
