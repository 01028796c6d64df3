import { expect, onTestFinished, test } from "vitest";
import { openDatabase } from "../../../src/platform/db/index.js";
import { JobRunner } from "../../../src/platform/queue/job-runner.js";
import { wakeLanes } from "../../../src/platform/queue/jobs.js";
import { ownDatabase } from "../../support/database-proxy.js";
import { until } from "../../support/gateway.js";

test("a runner that is stopped with jobs fetched and not begun gives them back", async () => {
  const { sql, link, close } = await openDatabase(await ownDatabase());
  onTestFinished(() => close());
  await wakeLanes(sql, sql`select 'store' as kind, n::text as key from generate_series(1, 50) n`);
  const [errors, begun] = [[], []];
  const runner = new JobRunner(link, { store: () => new Promise((end) => begun.push(end)) }, (error) =>
    errors.push(error),
  );
  const locked = async () => (await sql`select from swarmlord_jobs.jobs where locked_at is not null`).count;
  await until(async () => (await locked()) === 50);

  const stopped = runner.stop();
  await until(async () => (await locked()) === begun.length);
  for (const end of begun) end();
  await stopped;
  expect([begun.length, await locked(), errors]).toEqual([32, 0, []]);
  expect(await sql`select from swarmlord_jobs.jobs`).toHaveLength(18);
});
