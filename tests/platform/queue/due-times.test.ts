import { expect, onTestFinished, test } from "vitest";
import { openDatabase } from "../../../src/platform/db/index.js";
import { migrateDatabase } from "../../../src/platform/db/migrate.js";
import { armDueTimes, setDueTime } from "../../../src/platform/queue/due-times.js";
import { Lanes } from "../../../src/platform/queue/index.js";
import { createTestDatabase } from "../../../src/testing/test-database.js";
import { until } from "../../support/gateway.js";

const LANE = { kind: "conversation", key: "lane" };
const HOUR = 3_600_000;

async function queue() {
  const server = await createTestDatabase();
  await migrateDatabase(server.url);
  const { sql, link, close } = await openDatabase(server.url);
  const lanes = new Lanes(sql, "node", () => {});
  onTestFinished(async () => {
    await lanes.drain(LANE.kind, Promise.resolve());
    await close().then(server.stop);
  });
  /** The due times that were still ahead at each look at the lane. */
  const looks = [];
  const work = async () => {
    looks.push((await sql`select name from swarmlord.due_times order by due_at`).map(({ name }) => name));
    return false;
  };
  const start = () =>
    lanes.start(link, [{ kind: LANE.kind, concurrency: 1, agentOf: () => sql`select 'bot' as agent`, work }]);
  return { sql, looks, start };
}

test.each([
  ["first", ["soon", "late"]],
  ["last", ["late", "soon"]],
])("a lane wakes at its earliest due time when that is set %s, and keeps the other", async (_, order) => {
  const { sql, looks, start } = await queue();
  for (const name of order) await setDueTime(sql, LANE, name, name === "soon" ? 50 : HOUR);
  start();
  await until(() => looks.length > 0);
  expect(looks).toEqual([["late"]]);
  expect(await sql`select from swarmlord_jobs.jobs where run_at > now()`).toHaveLength(1);
});

test("a due time that is set again moves, and leaves no second job", async () => {
  const { sql, looks, start } = await queue();
  await setDueTime(sql, LANE, "backoff", HOUR);
  await setDueTime(sql, LANE, "backoff", 50);
  expect(await sql`select from swarmlord_jobs.jobs`).toHaveLength(1);
  start();
  await until(() => looks.length > 0);
  expect(looks).toEqual([[]]);
});

test("due times outlast their jobs, as they do in a backup", async () => {
  const { sql, looks, start } = await queue();
  await setDueTime(sql, LANE, "soon", 50);
  await setDueTime(sql, LANE, "late", HOUR);
  await sql`delete from swarmlord_jobs._private_jobs`;
  await armDueTimes(sql);
  start();
  await until(() => looks.length > 0);
  expect(looks).toEqual([["late"]]);
});

test("a due time that is set again leaves the finished job's row to the queue, which may be deleting it", async () => {
  const { sql, looks, start } = await queue();
  // This holds the moment between a job's end and the batch that deletes it.
  await sql`create function keep() returns trigger language plpgsql as 'begin return null; end'`;
  await sql`create trigger keep before delete on swarmlord_jobs._private_jobs for each row execute function keep()`;
  await setDueTime(sql, LANE, "look", 0);
  start();
  await until(() => looks.length > 0);
  const versions = () => sql`select id, xmin::text from swarmlord_jobs._private_jobs order by id`;
  const [finished] = await versions();
  await setDueTime(sql, LANE, "look", HOUR);
  expect([...(await versions())]).toEqual([finished, expect.anything()]);
});
