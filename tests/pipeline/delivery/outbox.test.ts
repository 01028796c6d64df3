import { expect, test } from "vitest";
import { calling, database, lastRun, slackBot, texts, until } from "../../support/gateway.js";

const refusal = (error) => ({ status: 200, body: { ok: false, error } });
const throttle = (seconds) => ({ status: 429, headers: { "retry-after": `${seconds}` } });

test("Retry-After is honoured, and the model is not called again", async () => {
  const { gateway, model, faults, sendTimes } = await slackBot();
  faults.push(throttle(2));
  expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
  expect(sendTimes[1] - sendTimes[0]).toBeGreaterThanOrEqual(2000);
  expect(model.calls).toHaveLength(1);
});

test("a Retry-After that holds a time since 1970 is waited for, and a far one is cut to an hour", async () => {
  const { gateway, faults } = await slackBot();
  faults.push(throttle(Math.floor(Date.now() / 1000) + 1));
  expect(texts(await gateway.say("hi"))).toEqual(["ok"]);

  faults.push(throttle(4_000_000_000));
  await gateway.send("again");
  const sql = database(gateway);
  const [{ minutes }] = await until(async () => {
    const rows = await sql`
      select extract(epoch from due_at - created_at)::float8 / 60 as minutes from swarmlord.deliveries
      where status = 'pending' and attempts = 1`;
    return rows.length > 0 && rows;
  });
  expect(minutes).toBeCloseTo(60, -1);
});

test.each([
  ["the response is lost", "drop-response", 1],
  ["the response never comes", "hang", 1],
  ["the request is lost", "drop-request", 2],
  ["Slack answers 500", { status: 500 }, 2],
  ["Slack answers 429 with no header", { status: 429 }, 2],
  ["Slack answers fatal_error", refusal("fatal_error"), 2],
])("when %s, the thread holds exactly one reply", async (_, fault, attempts) => {
  const { gateway, faults } = await slackBot();
  faults.push(fault);
  expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
  expect((await lastRun(gateway)).deliveries).toMatchObject([{ status: "sent", attempts, error: null }]);
});

test("a lost response is found in a DM and for an upload too", async () => {
  const { gateway, hear, faults, slack, model } = await slackBot();
  // In a DM a slow run shows a reaction, which must not use up a fault that is meant for a message.
  const isSend = slack.isSend.bind(slack);
  slack.isSend = (request) => isSend(request) && !request.url.endsWith("reactions.add");
  faults.push("drop-response", "drop-response");
  model.script(
    calling("slack_upload_file", { filename: "a.txt", content: "x" }),
    calling("slack_read_thread"),
  );
  await hear({ channel: "D0PERSON", text: "hi" });
  expect(texts(slack.sent)).toEqual(["[file a.txt]", "ok"]);
  const logs = (await gateway.client.deliveries.list()).map(({ log }) => JSON.stringify(log));
  expect(logs).toEqual(Array(2).fill(expect.stringContaining("response was lost")));
});

test("while Slack cannot be asked, nothing is resent", async () => {
  const { gateway, faults, slack } = await slackBot();
  faults.push("drop-response");
  slack.refusals.set("conversations.replies", "service_unavailable");
  await gateway.send("hi");
  await until(async () => (await gateway.client.deliveries.list())[0]?.log.length >= 3);
  slack.refusals.clear();
  await gateway.settle();
  expect((await lastRun(gateway)).deliveries).toMatchObject([{ status: "sent", attempts: 1 }]);
});

test("a later answer waits for an earlier one that is being retried", async () => {
  const { gateway, model, faults, slack } = await slackBot();
  model.script("first", "second");
  faults.push(throttle(1));
  await gateway.send("a", "thread");
  await gateway.say("b", "thread");
  expect(texts(slack.sent)).toEqual(["first", "second"]);
});

test("a run waits for a provider that is down without holding a worker", async () => {
  const { gateway, model, slack } = await slackBot({}, { env: { SWARMLORD_CONCURRENCY: "1" } });
  slack.refusals.set("chat.postMessage", "service_unavailable");
  model.script(calling("slack_reply", { text: "patient" }));
  await gateway.send("hi");
  await until(async () => (await lastRun(gateway)).status === "waiting");
  const other = await gateway.client.runs.start("bot", "meanwhile");
  expect((await gateway.client.runs.wait(other.id)).result).toBe("ok");
  slack.refusals.clear();
  await gateway.settle();
  expect(texts(slack.sent)).toEqual(["patient"]);
  expect(model.calls).toHaveLength(3);
});

test("a permanent error fails every part at once, and a retry sends them all with today's token", async () => {
  const outputs = [{ provider: "slack", action: "thread_reply", config: { token: "{{secrets.POSTER}}" } }];
  const { gateway, model, slack } = await slackBot({ outputs });
  await gateway.client.secrets.put("POSTER", "xoxb-dead-token");
  model.script(`${"a".repeat(11_000)}\n\n${"b".repeat(5000)}`);
  expect(await gateway.say("hi")).toEqual([]);
  const [first, second] = (await lastRun(gateway)).deliveries;
  expect(first).toMatchObject({
    status: "failed",
    attempts: 1,
    error: expect.stringContaining("invalid_auth"),
  });
  expect(second).toMatchObject({ status: "failed", attempts: 0 });

  await gateway.client.secrets.put("POSTER", slack.environment.SLACK_BOT_TOKEN);
  await gateway.client.deliveries.retry(first.id);
  await gateway.settle();
  expect(slack.sent.map(({ text }) => text[0])).toEqual(["a", "b"]);
  expect(model.calls).toHaveLength(1);
  await expect(gateway.client.deliveries.retry(first.id)).rejects.toThrow("is sent");
});

test("retries end when their time is up", async () => {
  const { gateway, slack } = await slackBot();
  slack.refusals.set("chat.postMessage", "service_unavailable");
  await gateway.send("hi");
  await until(async () => (await gateway.client.deliveries.list())[0]?.attempts >= 2);
  await database(gateway)`update swarmlord.deliveries set expires_at = now()`;
  await gateway.settle();
  expect((await lastRun(gateway)).deliveries).toMatchObject([
    { status: "failed", error: expect.stringContaining("Gave up after 1d") },
  ]);
});
