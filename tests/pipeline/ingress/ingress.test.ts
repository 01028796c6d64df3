import { expect, test } from "vitest";
import { database, dump, lastEvent, slackBot, texts, until } from "../../support/gateway.js";

test("a wrong, missing, stale or future signature gets 401, is counted, and stores no body", async () => {
  const { gateway, slack } = await slackBot();
  const request = slack.message("forged words");
  const now = Math.floor(Date.now() / 1000);
  const forgeries = [
    { "x-slack-signature": "v0=00" },
    { "x-slack-signature": "" },
    { "x-slack-request-timestamp": "soon" },
    { "x-slack-request-timestamp": `${now - 900}` },
    { "x-slack-request-timestamp": `${now + 900}` },
    slack.sign({ headers: {}, body: "another body" }),
  ];
  for (const headers of forgeries) expect((await gateway.post({ ...request, headers })).status).toBe(401);

  const { rejected } = await gateway.client.agents.get("bot");
  expect(rejected.count).toBe(6);
  expect(rejected.latest).toHaveLength(5);
  expect(rejected.latest[0].reason).toContain("SLACK_SIGNING_SECRET");
  expect(await gateway.client.events.list()).toEqual([]);
  expect(await dump(gateway)).not.toContain("forged words");
});

test("a malformed body gets 400 and a receipt", async () => {
  const { gateway } = await slackBot();
  const deep = `{"type":"x","a":${"[".repeat(5000)}${"]".repeat(5000)}}`;
  for (const body of ["{", "", "null", "[]", '{"type":"event_callback","event":{"type":"message"}}', deep]) {
    expect((await gateway.post({ headers: {}, body })).status).toBe(400);
  }
  expect(await gateway.client.events.list({ status: "ignored" })).toHaveLength(6);
  expect((await lastEvent(gateway)).reason).toContain("limit of 100 levels");
});

test("an oversized body gets 413, with or without a declared length", async () => {
  const { gateway } = await slackBot({}, { config: { limits: { chatBodyBytes: 2000 } } });
  const body = "x".repeat(3000);
  const declared = await gateway.post({ headers: {}, body });
  expect([declared.status, await declared.json()]).toEqual([
    413,
    { error: "The request is larger than the limit of 2000 bytes." },
  ]);
  expect(
    (await fetch(gateway.webhookUrl, { method: "POST", body: new Blob([body]).stream(), duplex: "half" }))
      .status,
  ).toBe(413);
  expect(await gateway.say("still here")).toHaveLength(1);
});

test("NULs, lone surrogates and template syntax travel as text", async () => {
  const { gateway, model } = await slackBot();
  model.script("a\0b \ud83d {{event.user}}");
  const [sent] = await gateway.say("x\0y \udc00 {{secrets.SLACK_BOT_TOKEN}} '); drop table runs; --");
  expect(model.calls[0].prompt).toContain("x\0y \ufffd {{secrets.SLACK_BOT_TOKEN}} '); drop");
  expect(sent.text).toBe("a\0b \ufffd {{event.user}}");
});

test("while the database is down nothing is acked, and afterwards the retry is answered", async () => {
  const { gateway, slack } = await slackBot();
  const name = new URL(gateway.env.DATABASE_URL).pathname.slice(1);
  const admin = database({ env: { DATABASE_URL: process.env.SWARMLORD_TEST_DATABASE_URL } } as never);
  await admin.unsafe(`alter database ${name} allow_connections false`);
  await admin`select pg_terminate_backend(pid, 5000) from pg_stat_activity where datname = ${name}`;

  const request = slack.message("hi");
  expect((await gateway.post(request)).status).toBe(503);
  expect((await fetch(`${gateway.url}/health`)).status).toBe(503);

  await admin.unsafe(`alter database ${name} allow_connections true`);
  await until(async () => (await gateway.post(request)).ok);
  await gateway.settle();
  expect(texts(slack.sent)).toEqual(["ok"]);
});

test("every admin path needs the token", async () => {
  const { gateway } = await slackBot();
  for (const path of ["/api/agents", "/api/secrets", "/api/no-such-thing", "/api"]) {
    expect((await fetch(gateway.url + path)).status).toBe(401);
    expect((await fetch(gateway.url + path, { headers: { authorization: "Bearer wrong" } })).status).toBe(
      401,
    );
  }
  expect((await fetch(`${gateway.url}/webhook/guess`, { method: "POST" })).status).toBe(404);
});
