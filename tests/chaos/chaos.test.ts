import { expect, test } from "vitest";
import { FAULTS } from "./faults.js";
import { runChaos } from "./run.js";

const LIMIT_MS = 280_000;
const short = {
  seed: 7,
  rounds: 1,
  width: 4,
  limitMs: LIMIT_MS - 20_000,
  timing: {
    heartbeat: "200ms",
    nodeTimeout: "2s",
    drain: "300ms",
    sendDeadline: "2s",
    firstRetry: "50ms",
    stuckAfter: "3s",
  },
};

test("loses and doubles nothing under every fault", { timeout: LIMIT_MS }, async () => {
  const { problems, injected, failedRuns, events, resent } = await runChaos({
    ...short,
    events: 300,
    faultRate: 0.03,
  });
  expect(Object.entries(problems).filter(([, found]) => found.length > 0)).toEqual([]);
  expect(Object.keys(injected)).toEqual(expect.arrayContaining(Object.keys(FAULTS)));
  expect(resent).toBeGreaterThan(0);
  expect(events).toBeGreaterThanOrEqual(300);
  expect(failedRuns).toEqual([expect.stringContaining("cut off 5 times")]);
});

test("reports doubles when reconciliation is patched out", { timeout: LIMIT_MS }, async () => {
  const faults = ["deploy during runs"];
  const { problems } = await runChaos({
    ...short,
    events: 60,
    faults,
    faultRate: 0.25,
    poison: false,
    sabotage: true,
  });
  expect(problems.doubled).not.toEqual([]);
});
