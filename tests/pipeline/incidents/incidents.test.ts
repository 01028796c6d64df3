import { describe, expect, test } from "vitest";
import {
  bearer,
  botOn,
  calling,
  database,
  lastRun,
  modelOutage,
  postTo,
  secondNode,
  slackBot,
  start,
  texts,
  until,
  untilWaiting,
} from "../../support/gateway.js";
import { onlyIncident, reasons, revokeToken } from "../../support/incidents.js";
import { cliFor, folder } from "../../support/processes.js";

const QUICK = { config: { timing: { stuckAfter: "100ms" } } };
const THROTTLE = { status: 429, headers: { "retry-after": "3000" } };

describe("a revoked token", () => {
  test("is one incident, which secret put points to and one retry mends, with no model call", async () => {
    const { gateway, model, slack, hear } = await slackBot();
    const cli = cliFor(gateway);
    await revokeToken(gateway);
    for (let number = 0; number < 13; number++)
      await hear({ type: "app_mention", text: "<@U0BOT> hi", user: `U0PERSON${number % 5}` });

    const listed = JSON.parse((await cli(["incidents", "--json"])).stdout);
    expect(listed).toMatchObject([
      { cause: "delivery:slack:credentials", status: "open", count: 13, people: 5, agents: ["bot"] },
    ]);
    const [{ id }] = listed;
    expect((await cli(["incidents"])).stdout).toMatch(
      /open, since 20.+Sends to slack fail.+13 deliveries have failed\. 5 people are waiting.+invalid_auth.+secret put/s,
    );
    expect(
      (await cli(["secret", "put", "OTHER_TOKEN"], { input: "something-else-entirely" })).stdout,
    ).not.toContain(id);
    const put = await cli(["secret", "put", "SLACK_BOT_TOKEN"], { input: slack.environment.SLACK_BOT_TOKEN });
    expect(put.stdout).toContain(`swarmlord incidents retry ${id}`);

    expect((await cli(["incidents", "retry", id, "--dry-run"])).stdout).toContain("Send 13 deliveries again");
    await gateway.settle();
    expect(slack.sent).toEqual([]);
    expect((await cli(["incidents", "retry", id])).stdout).toMatch(/Send 13 deliveries again.+Queued: 13/s);
    await gateway.settle();
    expect([slack.sent.length, model.calls.length]).toEqual([13, 13]);
    expect(await gateway.client.incidents.list()).toEqual([]);
    expect(await gateway.client.incidents.list({ status: "all" })).toMatchObject([
      { id, status: "resolved", count: 13 },
    ]);
    expect(await cli(["incidents", "retry", id])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("is resolved"),
    });
  });

  test("that is still refused keeps its incident, and is announced once on however many nodes", async () => {
    const gateway = await start();
    const receiver = gateway.provider("webhook").simulator;
    const notifications = [{ id: "ops", url: `${receiver.url}/ops`, events: ["incident.opened"] }];
    await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, notifications });
    await secondNode(gateway);
    gateway.model.otherwise = "ok";
    await revokeToken(gateway);
    await gateway.say("one");
    await until(() => receiver.sent.length > 0);
    await gateway.say("two");
    const { id } = await onlyIncident(gateway);
    await gateway.client.incidents.retry(id);
    await gateway.settle();
    expect(await onlyIncident(gateway)).toMatchObject({ id, failed: 2 });
    await gateway.settle();
    expect(texts(receiver.sent).map((text) => JSON.parse(text))).toMatchObject([
      {
        type: "incident.opened",
        incident_id: id,
        cause: "delivery:slack:credentials",
        fix: expect.stringContaining(id),
      },
    ]);
  });

  test("gives each person one answer where a tool's reply and the final text both failed", async () => {
    const { gateway, model, slack } = await slackBot();
    const restore = await revokeToken(gateway);
    for (const name of ["a", "b"]) {
      model.script(calling("slack_reply", { text: `tool ${name}` }), `final ${name}`);
      await gateway.say(name);
    }
    model.script(
      calling("slack_reply", { text: "first c" }),
      calling("slack_reply", { text: "second c" }),
      "NO_REPLY",
    );
    await gateway.say("c");
    await restore();
    const recovery = await gateway.client.incidents.retry((await onlyIncident(gateway)).id);
    await gateway.settle();
    expect(reasons(recovery)).toEqual({ replaced: 3 });
    expect(texts(slack.sent).sort()).toEqual(["final a", "final b", "second c"]);
    expect(await gateway.client.incidents.list()).toEqual([]);
    expect((await gateway.client.events.list()).map(({ outcome }) => outcome)).toEqual(
      Array(3).fill("completed"),
    );

    const left = recovery.leftOut[0].items[0];
    await expect(gateway.client.deliveries.retry(left.id)).rejects.toThrow("would answer the person twice");
  });

  test("closes by itself when its members are retried by hand", async () => {
    const { gateway, model, slack } = await slackBot();
    const restore = await revokeToken(gateway);
    model.script(calling("slack_reply", { text: "tool" }), "final");
    await gateway.say("hi");
    const { id } = await onlyIncident(gateway);
    await restore();
    await gateway.client.deliveries.retry((await lastRun(gateway)).deliveries[0].id);
    await gateway.settle();
    const sql = database(gateway);
    await until(
      async () => (await sql`select from swarmlord.incidents where id = ${id} and status = 'resolved'`).count,
    );
    expect(texts(slack.sent)).toEqual(["tool"]);
  });

  test("sends a long answer whole and in order, and the file that a tool could not send", async () => {
    const { gateway, model, slack } = await slackBot();
    const restore = await revokeToken(gateway);
    model.script(
      calling("slack_upload_file", { filename: "a.txt", content: "x" }),
      `${"a".repeat(11_000)}\n\n${"b".repeat(5000)}`,
    );
    await gateway.say("hi");
    await restore();
    await gateway.client.incidents.retry((await onlyIncident(gateway)).id);
    await gateway.settle();
    expect(slack.sent.map(({ text }) => text[0])).toEqual(["[", "a", "b"]);
  });

  test("leaves out a tool's reply while its run is still at work", async () => {
    const { gateway, model, slack } = await slackBot();
    const restore = await revokeToken(gateway);
    model.script(calling("slack_reply", { text: "tool" }));
    const outage = modelOutage(gateway);
    await gateway.send("hi");
    await untilWaiting(gateway);
    await restore();
    expect(reasons(await gateway.client.incidents.retry((await onlyIncident(gateway)).id))).toEqual({
      under_way: 1,
    });
    outage.end();
    await gateway.settle();
    expect([texts(slack.sent), await gateway.client.incidents.list()]).toEqual([["re: hi"], []]);
  });

  test.each([
    ["model", "delivery"],
    ["delivery", "model"],
  ])(
    "beside a refused key gives an answer and no stale apology, when the %s is retried first",
    async (...kinds) => {
      const { gateway, model, slack } = await slackBot();
      const restore = await revokeToken(gateway);
      model.script(calling("slack_reply", { text: "tool" }), { status: 401 });
      await gateway.say("hi");
      await restore();
      const incidents = await gateway.client.incidents.list();
      for (const kind of kinds) {
        await gateway.client.incidents.retry(incidents.find((incident) => incident.kind === kind).id);
        await gateway.settle();
      }
      expect([texts(slack.sent), await gateway.client.incidents.list()]).toEqual([["ok"], []]);
    },
  );

  test("leaves out, and names, unknown sends and what failed before the upgrade", async () => {
    const { gateway, model, slack, faults } = await slackBot();
    model.script("old", "unknown", "new");
    let restore = await revokeToken(gateway);
    await gateway.say("one");
    await database(gateway)`update swarmlord.deliveries set cause = null, troubled_at = null, purpose = null`;
    await restore();
    faults.push("drop-request");
    slack.refusals.set("conversations.replies", "missing_scope");
    await gateway.say("two");
    slack.refusals.clear();
    restore = await revokeToken(gateway);
    await gateway.say("three");
    await restore();

    const [token, unknown] = (await gateway.client.incidents.list()).sort((a, b) =>
      a.cause.localeCompare(b.cause),
    );
    expect(unknown).toMatchObject({ cause: "delivery:slack:unknown", count: 1 });
    expect(reasons(await gateway.client.incidents.retry(token.id))).toEqual({
      unknown: 1,
      before_upgrade: 1,
    });
    expect((await gateway.client.incidents.retry(unknown.id)).resend.count).toBe(0);
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(["new"]);
  });

  test("leaves out someone who has opted out since, on Twilio too", async () => {
    const { gateway, simulator, take } = await botOn("twilio");
    const refusal = { status: 401, body: { code: 20003, message: "Authenticate" } };
    for (const From of ["+15555550101", "+15555550102"]) {
      gateway.provider().faults.push(refusal);
      await take(simulator.sms({ From, Body: "hi" }));
    }
    const { id, cause } = await onlyIncident(gateway);
    await take(simulator.sms({ From: "+15555550101", Body: "STOP" }));
    const recovery = await gateway.client.incidents.retry(id);
    await gateway.settle();
    expect([cause, recovery.resend.count, reasons(recovery)]).toEqual([
      "delivery:twilio:credentials",
      1,
      { opted_out: 1 },
    ]);
    expect(simulator.sent).toMatchObject([{ destination: expect.stringContaining("0102") }]);
    expect(await gateway.client.incidents.list()).toEqual([]);
  });
});

describe("stuck work", () => {
  test("is no incident in its first minute, and then is one, with what is queued behind it", async () => {
    const { gateway, slack, faults } = await slackBot();
    faults.push(THROTTLE);
    for (const text of ["one", "two"]) await gateway.send(text, "thread");
    await until(async () => {
      const deliveries = await gateway.client.deliveries.list();
      return deliveries.length === 2 && deliveries[1].error;
    });
    expect(await gateway.client.incidents.list()).toEqual([]);
    await database(gateway)`update swarmlord.deliveries set troubled_at = troubled_at - interval '61 s'`;
    const incident = await onlyIncident(gateway);
    expect(incident).toMatchObject({ cause: "delivery:slack:rate_limited", stuck: 2, failed: 0, people: 1 });

    const metrics = await (
      await fetch(`${gateway.url}/metrics`, { headers: bearer(gateway.env.SWARMLORD_TOKEN) })
    ).text();
    expect(metrics).toContain("swarmlord_incidents_open 1");
    expect(metrics).toContain(
      'swarmlord_incident_members{cause="delivery:slack:rate_limited",kind="delivery",state="stuck"} 2',
    );

    expect((await gateway.client.incidents.retry(incident.id)).hurry.count).toBe(2);
    await gateway.settle();
    expect(slack.sent).toHaveLength(2);
    const after = await (
      await fetch(`${gateway.url}/metrics`, { headers: bearer(gateway.env.SWARMLORD_TOKEN) })
    ).text();
    expect([after.includes("swarmlord_incidents_open 0"), after.includes("rate_limited")]).toEqual([
      true,
      false,
    ]);
  });

  test("a model's outage is one incident, which ends with it", async () => {
    const { gateway } = await slackBot({}, QUICK);
    const outage = modelOutage(gateway);
    for (const thread of ["a", "a", "b"]) await gateway.send("hi", thread);
    await untilWaiting(gateway, 2);
    expect(await onlyIncident(gateway)).toMatchObject({
      cause: "model:openai-compatible/scripted:passing",
      stuck: 3,
      error: expect.stringContaining("Overloaded"),
    });
    outage.end();
    await gateway.settle();
    expect(await gateway.client.incidents.list({ status: "all" })).toMatchObject([
      { status: "resolved", count: 3 },
    ]);
  });

  test("a run that waits for its send is healthy, and only the send is a member", async () => {
    const { gateway, model, faults } = await slackBot({}, QUICK);
    faults.push(THROTTLE);
    model.script(calling("slack_reply", { text: "patient" }));
    await gateway.send("hi");
    expect(await onlyIncident(gateway)).toMatchObject({ kind: "delivery", count: 1 });
    expect(await lastRun(gateway)).toMatchObject({ status: "waiting", waitingFor: "send" });
  });

  test.each(["another", "the same"])(
    "stays dismissed while it is stuck, and later trouble in %s thread is a new incident",
    async (thread) => {
      const { gateway, faults } = await slackBot({}, QUICK);
      faults.push(THROTTLE, THROTTLE);
      await gateway.send("hi", "the same");
      const { id } = await onlyIncident(gateway);
      expect((await cliFor(gateway)(["incidents", "dismiss", id])).stdout).toContain("is dismissed");
      expect(await gateway.client.incidents.list()).toEqual([]);

      await gateway.send("more", thread);
      const next = await onlyIncident(gateway);
      expect([next.id === id, next.count]).toEqual([false, 1]);
    },
  );
});

test("causes differ by connection and class, and never by a message's text", async () => {
  const gateway = await start();
  const { faults } = gateway.provider("webhook");
  await gateway.deploy({ name: "bot", outputs: [postTo(gateway)] });
  gateway.model.script(
    "a",
    "b",
    "c",
    { status: 400, error: "One way." },
    { status: 400, error: "Another way." },
  );
  faults.push(
    { status: 410, body: "Order 1 is gone." },
    { status: 410, body: "Order 2 is gone." },
    { status: 401 },
  );
  for (let number = 0; number < 5; number++) {
    await gateway.client.runs.start("bot", `text ${number}`);
    await gateway.settle();
  }
  const incidents = await gateway.client.incidents.list();
  expect(
    incidents.map(({ cause, count }) => `${cause.replace(/127[\d.:]+\d/, "HOST")} ${count}`).sort(),
  ).toEqual([
    "delivery:webhook/HOST:credentials 1",
    "delivery:webhook/HOST:http_410 2",
    "model:openai-compatible/scripted:bad_request 2",
  ]);
});

test("a dismissed incident's failures are not sent by the retry of a later one", async () => {
  const { gateway, model, slack } = await slackBot();
  model.script("dismissed", "later");
  const restore = await revokeToken(gateway);
  await gateway.say("one");
  await gateway.client.incidents.dismiss((await onlyIncident(gateway)).id);
  await gateway.say("two");
  await restore();
  await gateway.client.incidents.retry((await onlyIncident(gateway)).id);
  await gateway.settle();
  expect(texts(slack.sent)).toEqual(["later"]);
});

describe("failed runs", () => {
  test("deploy points to their incident, and a retry reruns them in order on the new revision", async () => {
    const { gateway, model, slack } = await slackBot({ model: "ollama/misspelt", errorReply: false });
    model.otherwise = (call) =>
      call.model === "misspelt" ? { status: 404 } : `re: ${call.prompt.trim().split(" ").at(-1)}`;
    for (const text of ["one", "two", "three"]) await gateway.say(text, "thread");
    const { id } = await onlyIncident(gateway);
    const agent = folder({
      "swarmlord.jsonc": { name: "bot", trigger: { provider: "slack" }, model: "ollama/right" },
    });
    const deployed = await cliFor(gateway)(["deploy", agent, "--json"]);
    expect([JSON.parse(deployed.stdout).revision, deployed.stderr]).toEqual([
      2,
      expect.stringContaining(`retry ${id}`),
    ]);
    expect(await gateway.client.incidents.list({ secret: "OLLAMA_BASE_URL" })).toHaveLength(1);
    expect(await gateway.client.incidents.list({ secret: "SLACK_BOT_TOKEN" })).toEqual([]);

    await Promise.all([1, 2, 3].map(() => gateway.client.incidents.retry(id)));
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(["re: one", "re: two", "re: three"]);
    expect(await gateway.client.incidents.list()).toEqual([]);
  });

  test("a run that gave up and its rerun, which waits in turn, count as one", async () => {
    const { gateway } = await slackBot({ waitForModel: false });
    modelOutage(gateway);
    await gateway.say("hi");
    await gateway.deploy({ name: "bot", trigger: { provider: "slack" } });
    await gateway.client.incidents.retry((await onlyIncident(gateway)).id);
    await untilWaiting(gateway);
    expect(await onlyIncident(gateway)).toMatchObject({ count: 1, people: 1 });
  });

  test("someone who took the apology's advice and asked again is answered once", async () => {
    const { gateway, model, slack } = await slackBot();
    model.script({ status: 401 }, { status: 401 });
    for (let times = 0; times < 2; times++) await gateway.say("Where is my order?", "thread");
    const recovery = await gateway.client.incidents.retry((await onlyIncident(gateway)).id);
    await gateway.settle();
    expect([reasons(recovery), texts(slack.sent).slice(2)]).toEqual([{ asked_again: 1 }, ["ok"]]);
  });

  test("of many failed ticks only the last is rerun, and a good tick closes their incident", async () => {
    const gateway = await start();
    const { client, model } = gateway;
    await gateway.deploy({
      name: "bot",
      schedule: { cron: "0 0 1 1 *", prompt: "Go." },
      outputs: [postTo(gateway)],
    });
    const tick = async () => client.runs.wait((await client.agents.trigger("bot")).id);
    model.otherwise = { status: 401 };
    for (let times = 0; times < 3; times++) await tick();
    const incident = await onlyIncident(gateway);
    const plan = await client.incidents.preview(incident.id);
    expect([incident.people, plan.rerun.count, reasons(plan)]).toEqual([0, 1, { later_tick: 2 }]);
    model.otherwise = "ok";
    await tick();
    expect(await client.incidents.list()).toEqual([]);
  });

  test("a message in the playground opens no incident", async () => {
    const { gateway } = await slackBot();
    modelOutage(gateway);
    const { runId } = await gateway.client.agents.play("bot", "hi", "mine");
    expect((await gateway.client.runs.wait(runId)).status).toBe("failed");
    expect(await gateway.client.incidents.list()).toEqual([]);
  });
});

test("an id that is no incident's is refused with a hint", async () => {
  const { client } = await start();
  for (const action of ["get", "preview", "retry", "dismiss"])
    await expect(client.incidents[action]("inc_none")).rejects.toThrow("`swarmlord incidents` lists them");
});
