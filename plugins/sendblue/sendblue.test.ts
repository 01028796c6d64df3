import { expect, test } from "vitest";
import { botOn, calling, lastEvent, lastRun, texts } from "../../tests/support/gateway.js";
import { PHONES, phoneBot } from "../../tests/support/phones.js";
import { ONE_PIXEL } from "../../tests/support/pixel.js";

test("tapbacks and status reports start no run, and a sentence that begins like one does", async () => {
  const { take, simulator, model } = await botOn("sendblue");
  const tapbacks = [
    "Loved “See you at six”",
    "Laughed at “See you at six”",
    "Reacted 🎉 to “See you”",
    "Removed a heart from “See you”",
  ];
  for (const content of [...tapbacks, "Loved that restaurant, book it again"])
    expect((await take(simulator.incoming({ content }))).ok).toBe(true);
  await take(simulator.incoming({ content: "ok", is_outbound: true, status: "DELIVERED" }));
  expect(model.calls.map(({ prompt }) => prompt)).toEqual([expect.stringContaining("book it again")]);
  expect(simulator.sent).toHaveLength(1);
});

test("every event variable is there, and media reaches the model", async () => {
  const promptTemplate = ["from", "to", "body", "media_url", "service", "group_id", "date_sent"]
    .map((name) => `{{event.${name}}}`)
    .join("|");
  const { take, simulator, model } = await botOn("sendblue", { promptTemplate });
  const media_url = simulator.mediaUrl("a.png", ONE_PIXEL);
  await take(simulator.incoming({ content: "look", media_url, date_sent: "2026-01-15T10:30:00Z" }));
  expect(model.calls[0].prompt).toContain(
    `+15555550123|+15555550150|look|${media_url}|iMessage||2026-01-15T10:30:00Z`,
  );
  expect(JSON.stringify(model.calls[0].messages)).toContain(ONE_PIXEL.toString("base64"));
});

test("all five tools work, and only the reply is an answer", async () => {
  const { gateway, simulator, model } = await botOn("sendblue");
  model.script(
    {
      calls: ["mark_read", "send_typing_indicator", "evaluate_service"].map((name) => ({
        tool: `sendblue_${name}`,
      })),
    },
    calling("sendblue_reply", { content: "done", sendStyle: "confetti" }),
    calling("sendblue_send_reaction", { reaction: "love" }),
    "recap",
  );
  expect(texts(await gateway.say("hi"))).toEqual(["done"]);
  expect(model.calls[1].last).toContain("iMessage");
  expect(simulator.messages[0].send_style).toBe("confetti");
  expect(simulator.signals.map(({ path }) => path)).toEqual([
    "mark-read",
    "send-typing-indicator",
    "send-reaction",
  ]);
});

test("a read receipt that keeps failing does not hold up the answer", async () => {
  const { gateway, model, faults } = await botOn("sendblue");
  faults.push({ status: 429 }, { status: 429 });
  model.script(calling("sendblue_mark_read"));
  expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
  expect(model.calls[1].last).toContain("Gave up after 2 attempts");
});

test("a group is answered as a group, from the line that it wrote to", async () => {
  const outputs = [
    {
      provider: "sendblue",
      action: "message",
      config: { to: "{{event.from}}", from: "{{secrets.SENDBLUE_PHONE_NUMBER}}" },
    },
  ];
  const { take, simulator, model } = await botOn("sendblue", {
    outputs,
    trigger: { events: ["group_message"] },
  });
  model.script(calling("sendblue_send_typing_indicator"));
  await take(simulator.incoming({ content: "stop", group_id: "g1", sendblue_number: "+15555550151" }));
  await take(simulator.incoming({ content: "one to one" }));
  expect(model.calls[1].last).toContain("not work in a group");
  expect(simulator.sent).toEqual([{ destination: "group g1 from +15555550151", text: "ok" }]);
});

test("an error inside a 200 fails the delivery", async () => {
  const { gateway, faults } = await botOn("sendblue");
  faults.push({ status: 200, body: { status: "ERROR", error_code: 4002, error_message: "Blocked number" } });
  await gateway.say("hi");
  expect((await lastRun(gateway)).deliveries).toMatchObject([
    { status: "failed", error: "Sendblue answered 4002. Blocked number" },
  ]);
});

test("without a webhook secret deploy warns, until connect registers one", async () => {
  const { gateway, deployment, simulator } = await botOn(
    "sendblue",
    {},
    { env: { SENDBLUE_WEBHOOK_SECRET: undefined } },
  );
  expect(deployment.warnings).toEqual([expect.stringContaining("only the unguessable URL")]);
  const unsigned = (headers = {}) =>
    fetch(gateway.webhookUrl, { method: "POST", body: simulator.message("hi").body, headers });
  expect((await unsigned()).status).toBe(200);

  simulator.hooks.push({ url: "https://other.example.com" }, { url: gateway.webhookUrl });
  for (let n = 0; n < 2; n++) await gateway.client.providers.connect("sendblue");
  expect(simulator.hooks).toEqual([
    { url: "https://other.example.com" },
    { url: gateway.webhookUrl, secret: expect.any(String) },
  ]);
  expect((await unsigned()).status).toBe(401);
  expect((await unsigned({ "sb-signing-secret": simulator.hooks[1].secret })).status).toBe(200);
});

test.each([4001, 5003, 5509])("the throttle %i is tried again", async (error_code) => {
  const { gateway, faults } = await botOn("sendblue");
  faults.push({ status: 400, body: { status: "ERROR", error_code } });
  expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
});

test("a message that is declined, at once or later, is not shown as sent, and one in doubt is unknown", async () => {
  const { gateway, say, simulator, faults } = await phoneBot(PHONES[1]);
  faults.push({ status: 200, body: { status: "DECLINED", message_handle: "h" } });
  for (const words of ["one", "two", "three"]) await say(words);
  for (const [index, state] of [["DECLINED"], ["ERROR", 10002]].entries()) {
    const { message_handle, status_callback } = simulator.messages[index];
    await fetch(status_callback, { method: "POST", ...simulator.report(message_handle, ...state) });
  }
  const statuses = (await gateway.client.deliveries.list()).map(({ status }) => status);
  expect(statuses.reverse()).toEqual(["failed", "undelivered", "unknown"]);
});

test("an error that arrives after the newer word of its delivery changes nothing", async () => {
  const { gateway, say, simulator } = await phoneBot(PHONES[1]);
  await say("hi");
  const [{ message_handle, status_callback }] = simulator.messages;
  const reports = [
    simulator.report(message_handle, "ERROR", 10001),
    simulator.report(message_handle, "DELIVERED"),
  ];
  for (const report of reports.reverse()) await fetch(status_callback, { method: "POST", ...report });
  expect(await gateway.client.deliveries.list()).toMatchObject([{ status: "sent" }]);
});

test("what is no question is ignored with a reason", async () => {
  const { gateway, take, text, model } = await phoneBot(PHONES[1]);
  const event = (body) => ({ headers: {}, body: JSON.stringify(body) });
  for (const [request, reason] of [
    [event({ number: "+15555550123", is_typing: true }), "typing_indicator"],
    [event({ event_type: "line_blocked", sendblue_number: "+15555550150" }), "line_blocked"],
    [text("", { media_url: "https://example.com/A1.pluginPayloadAttachment?v=1" }), "preview card"],
    [text("hello", { opted_out: true }), "opted out"],
  ]) {
    expect((await take(request)).status).toBe(200);
    expect(await lastEvent(gateway)).toMatchObject({
      status: "ignored",
      reason: expect.stringContaining(reason),
    });
  }
  expect(model.calls).toEqual([]);
});

test("a carriers' stop word that Sendblue passes on is honoured, and confirmed", async () => {
  const { say, simulator } = await phoneBot(PHONES[1]);
  for (const words of ["STOPALL", "hello?", "yes"]) await say(words);
  expect(texts(simulator.sent)).toEqual([expect.stringContaining("Reply START")]);
});

test("a place and an inline reply reach the model, and an iMessage keeps its marks", async () => {
  const { say, simulator, model } = await phoneBot(PHONES[1]);
  model.script("It’s close");
  await say("", { message_type: "location", location: { latitude: 51.5, longitude: -0.12 } });
  await say("how close?", { reply_to: { message_handle: simulator.messages[0].message_handle } });
  expect(model.calls[0].prompt).toContain("latitude 51.5, longitude -0.12");
  expect(model.calls[1].prompt).toContain("In reply to: It’s close");
});

test("another line's webhook does not make this line someone else's", async () => {
  const { gateway, say, miss, looked, simulator } = await phoneBot(PHONES[1]);
  simulator.hooks.push({ url: "https://other.example.com", sendblue_numbers: ["+15555550151"] });
  await say("heard");
  await gateway.shutDown();
  miss("missed", { group_id: "g1" });
  await gateway.restart();
  await looked();
  expect(simulator.sent.at(-1)).toEqual({ destination: "group g1 from +15555550150", text: "re: missed" });
});

test("a message that fails as an iMessage and then goes by SMS is sent", async () => {
  const { gateway, say, simulator } = await phoneBot(PHONES[1]);
  await say("hi");
  const [message] = simulator.messages;
  const call = (state) =>
    fetch(message.status_callback, {
      method: "POST",
      ...simulator.report(message.message_handle, state, 10001),
    });
  await call("ERROR");
  message.was_downgraded = true;
  await call("SENT");
  expect(await gateway.client.deliveries.list()).toMatchObject([{ status: "sent", error: null }]);
});
