import { once } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { openDatabase } from "../../../src/platform/db/index.js";
import { JobRunner } from "../../../src/platform/queue/job-runner.js";
import { wakeLane, wakeLanes } from "../../../src/platform/queue/jobs.js";
import { ownDatabase } from "../../support/database-proxy.js";
import { until } from "../../support/gateway.js";
import { strayErrors } from "../../support/stray-errors.js";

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

test("a job that fails after its runner was thrown away ends no process, and the next runner goes on", async () => {
  const { sql, link, close } = await openDatabase(await ownDatabase());
  onTestFinished(() => close());
  const [strays, warn] = [strayErrors(), vi.spyOn(console, "warn")];
  onTestFinished(() => warn.mockRestore());
  const [errors, begun] = [[], []];
  async function store({ key }, givenUp) {
    begun.push(key);
    if (key === "held") await once(givenUp, "abort");
    if (key === "held") await until(() => errors.length > 0);
    if (key !== "next") throw new Error(`The job ${key} failed.`);
  }
  const runner = new JobRunner(link, { store }, (error) => errors.push(error));
  for (const key of ["held", "faulty", "next"]) {
    await wakeLane(sql, "store", key);
    await until(() => begun.includes(key) && (key !== "faulty" || errors.length > 0));
  }
  await runner.stop();
  expect(errors[0].message).toContain("The job faulty failed.");
  expect([strays, warn.mock.calls]).toEqual([[], []]);
});
