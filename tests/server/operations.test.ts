import { expect, test } from "vitest";
import { GroupCommit } from "../../src/platform/db/group-commit.js";
import { deleteExpired } from "../../src/server/admin/retention.js";
import { bearer, database, heldTurn, serving, slackBot, start, texts, until } from "../support/gateway.js";

test("metrics count events, runs, deliveries and tokens, and show the queue's age", async () => {
  const { gateway, hear } = await slackBot();
  await gateway.say("hi");
  await hear({ text: "not for the bot" });
  await gateway.client.agents.pause("bot");
  await gateway.send("waits");
  expect((await fetch(`${gateway.url}/metrics`)).status).toBe(401);
  // A counter rises just after the commit that `settle` sees, so the page is read until both endings are on it.
  const metrics = await until(async () => {
    const page = await fetch(`${gateway.url}/metrics`, { headers: bearer(gateway.env.SWARMLORD_TOKEN) });
    const text = await page.text();
    return /^swarmlord_runs_total.* 1$/m.test(text) && /^swarmlord_deliveries_total.* 1$/m.test(text) && text;
  });
  for (const line of [
    'swarmlord_events_total{agent="bot",status="accepted"} 2',
    'swarmlord_events_total{agent="bot",status="ignored"} 1',
    'swarmlord_runs_total{agent="bot",status="completed"} 1',
    'swarmlord_deliveries_total{agent="bot",status="sent"} 1',
    'swarmlord_queue_size{queue="runs"} 1',
  ])
    expect(metrics).toContain(line);
  expect(metrics).toMatch(/swarmlord_tokens_total\{agent="bot",direction="input"\} [1-9]/);
  expect(Number(/age_seconds\{queue="runs"\} (\S+)/.exec(metrics)[1])).toBeGreaterThan(0);
});

test("a full backlog answers 503, and takes events again once it has drained", async () => {
  const { gateway, slack } = await slackBot({}, { config: { limits: { backlog: 3 } } });
  await gateway.client.agents.pause("bot");
  const acks = [];
  for (let n = 0; n < 4; n++) acks.push(await gateway.send(`message ${n}`));
  expect(acks.map(({ status }) => status)).toEqual([200, 200, 200, 503]);
  expect(await acks[3].text()).toContain("limit of 3 waiting events");
  await gateway.client.agents.resume("bot");
  await gateway.settle();
  await gateway.say("again");
  expect(slack.sent).toHaveLength(4);
});

test("retention deletes what is old and finished, in batches, and keeps young de-duplication keys", async () => {
  const { gateway, model } = await slackBot();
  await gateway.say("old");
  const held = heldTurn();
  model.script(held.turn);
  await gateway.send("unfinished");
  await held.reached;
  const sql = database(gateway);
  await sql`insert into swarmlord.events (id, provider, name, status, reason) select n::text, 'x', 'x', 'ignored', '' from generate_series(1, 2500) n`;
  const back = sql`- interval '3 days'`;
  await sql`update swarmlord.events set received_at = received_at ${back}`;
  await sql`update swarmlord.runs set created_at = created_at ${back}, finished_at = finished_at ${back}`;
  await sql`update swarmlord.deliveries set created_at = created_at ${back}, finished_at = finished_at ${back}`;
  await sql`update swarmlord.dedupe_keys set created_at = created_at ${back}`;

  await deleteExpired(sql, 86_400_000, new AbortController().signal);
  expect((await gateway.client.events.list()).map(({ summary }) => summary)).toEqual([
    expect.stringContaining("unfinished"),
  ]);
  expect(await gateway.client.deliveries.list()).toEqual([]);
  expect(await sql`select from swarmlord.dedupe_keys`).toHaveLength(2);
  held.release("still answered");
  await gateway.settle();
  expect(texts(gateway.provider().simulator.sent).at(-1)).toBe("still answered");
});

test("a run's spans are exported under one trace, without its text", async () => {
  const bodies = [];
  const url = await serving(async (request) => Response.json({ kept: bodies.push(await request.text()) }));
  const { gateway } = await slackBot({}, { env: { OTEL_EXPORTER_OTLP_ENDPOINT: url } });
  await gateway.say("private words");
  await gateway.shutDown();
  const spans = bodies.flatMap((body) => JSON.parse(body).resourceSpans[0].scopeSpans[0].spans);
  expect(spans.map(({ name }) => name)).toEqual(
    expect.arrayContaining(["stored", "model", "finished", "delivered"]),
  );
  expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(1);
  expect(bodies.join()).not.toContain("private words");
});

test("a quiet agent goes ahead of a flood", async () => {
  const gateway = await start({ env: { SWARMLORD_CONCURRENCY: "1" } });
  for (const name of ["busy", "quiet"]) await gateway.deploy({ name });
  const held = heldTurn();
  gateway.model.script(held.turn);
  gateway.model.otherwise = "ok";
  for (let n = 0; n < 5; n++) await gateway.client.runs.start("busy", "flood");
  await held.reached;
  await gateway.client.runs.start("quiet", "hello");
  held.release("ok");
  await gateway.settle();
  expect(gateway.model.calls.map(({ prompt }) => prompt).indexOf("hello")).toBe(1);
});

test("a member that fails in a group commit spoils nothing for the others", async () => {
  const sql = database(await start());
  const group = new GroupCommit(sql);
  const put = (key) => sql`insert into swarmlord.meta values (${key}, ${sql`${"value"}::text`})`;
  const settled = await Promise.allSettled([
    group.commit([put("a")]),
    group.commit([put("b"), sql`select 1 / 0`]),
    group.commit([put("c")]),
  ]);
  expect(settled.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
  expect(await sql`select key from swarmlord.meta where value = 'value' order by key`).toEqual([
    { key: "a" },
    { key: "c" },
  ]);
});
