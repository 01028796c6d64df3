import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { DatabaseClock } from "../../../src/platform/db/clock.js";
import { wakeLane } from "../../../src/platform/queue/jobs.js";
import { packagePath } from "../../../src/plugin/package-files.js";
import { database, postTo, slackBot, start, until } from "../../support/gateway.js";
import { servedGateways } from "../../support/processes.js";

const HOUR = 3_600_000;
const NODE_OPTIONS = `--import ${pathToFileURL(packagePath("tests/support/wrong-clock.js"))}`;

async function everySecond(options) {
  const gateway = await start(options);
  gateway.model.otherwise = "ok";
  const schedule = { cron: "* * * * * *", prompt: "Go.", overlap: "allow" };
  await gateway.deploy({ name: "clock", schedule, outputs: [postTo(gateway)] });
  const sql = database(gateway);
  /** How far each tick's time is ahead of the moment when it was stored, by Postgres's clock. */
  const leads = async () =>
    (
      await sql`select summary, received_at from swarmlord.events where name = 'tick' and status = 'accepted'`
    ).map(({ summary, received_at }) => Date.parse(summary) - received_at.getTime());
  const moreTicks = async () => {
    const before = (await leads()).length;
    await until(async () => (await leads()).length >= before + 2);
  };
  return { gateway, sql, leads, moreTicks };
}

test.each([HOUR, -HOUR])(
  "ticks go by Postgres's clock while a node's is off by %i ms, and after",
  async (ms) => {
    const { nodes, launch } = servedGateways();
    const { leads, moreTicks } = await everySecond({
      launch,
      env: { NODE_OPTIONS, CLOCK_AHEAD_MS: String(ms) },
    });
    await moreTicks();
    nodes[0].child.kill("SIGUSR2");
    await moreTicks();
    for (const lead of await leads()) expect(Math.abs(lead)).toBeLessThan(HOUR / 10);
  },
);

test.each([26 * HOUR, -26 * HOUR])(
  "so do the overview, a delivery's log and a notification, at %i ms",
  async (ms) => {
    const env = { NODE_OPTIONS, CLOCK_AHEAD_MS: String(ms) };
    const { gateway } = await slackBot({}, { launch: servedGateways().launch, env });
    const { url, requests } = gateway.provider("webhook").simulator;
    const notifications = [{ id: "n", url, events: ["task.completed"] }];
    await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, notifications });
    await gateway.say("hi");
    const { buckets } = await gateway.client.overview(1);
    expect(buckets.reduce((sum, { events }) => sum + events, 0)).toBe(1);
    const [{ log }] = await database(gateway)`select log from swarmlord.deliveries where provider = 'slack'`;
    for (const time of [log[0].at, JSON.parse(requests[0].body).timestamp])
      expect(Math.abs(Date.parse(time) - Date.now())).toBeLessThan(HOUR);
  },
);

test("a next tick that a wrong clock has stored is pulled back at the next start", async () => {
  const { gateway, sql, moreTicks } = await everySecond();
  await gateway.shutDown();
  await sql`update swarmlord.agents set next_tick_at = date_trunc('second', now()) + interval '1 hour'`;
  await sql`delete from swarmlord_jobs._private_jobs`;
  await gateway.restart();
  await moreTicks();
  expect(
    await sql`select from swarmlord.agents where next_tick_at < now() + interval '1 minute'`,
  ).toHaveLength(1);
});

test("a job that was added while Postgres's own clock was ahead is not late by that much", async () => {
  const { gateway, slack } = await slackBot();
  await gateway.client.agents.pause("bot");
  await gateway.send("hello");
  await gateway.shutDown();
  const sql = database(gateway);
  const [{ id }] = await sql`select id from swarmlord.conversations`;
  await sql`update swarmlord.agents set paused = false`;
  await wakeLane(sql, "conversation", id);
  await sql`update swarmlord_jobs._private_jobs set run_at = now() + interval '1 hour', updated_at = now() + interval '1 hour'`;
  await gateway.restart();
  await gateway.settle();
  expect(slack.sent).toHaveLength(1);
});

test("the clock follows the server's, keeps still for a slow reading, and tells when it is set back", () => {
  const clock = new DatabaseClock();
  let setBacks = 0;
  clock.onSetBack(() => setBacks++);
  const hoursAfter = (serverHours, askedHoursAgo = 0) => {
    clock.learn(serverHours * HOUR, performance.now() - askedHoursAgo * HOUR);
    return Math.round(clock.now().getTime() / HOUR);
  };
  expect([hoursAfter(100), hoursAfter(98, 3), hoursAfter(105), setBacks]).toEqual([100, 100, 105, 0]);
  expect([hoursAfter(100), setBacks]).toEqual([100, 1]);
});
