import { expect, test } from "vitest";
import { boundedWait } from "../../../src/platform/net/bounded-wait.js";
import { parseRetryAfter } from "../../../src/plugin/index.js";

const HOUR = 3_600_000;
const waitFor = (header, failures = 1) =>
  boundedWait(parseRetryAfter(`${header}`), { failures, firstRetryMs: 1000, longestMs: HOUR });

test("an ordinary wait is kept as it is", () => {
  expect([waitFor(25), waitFor(3599), waitFor(25, 30)]).toEqual([25_000, 3_599_000, 25_000]);
});

test.each([
  ["seconds", () => Math.floor(Date.now() / 1000) + 1800],
  ["milliseconds", () => Date.now() + 1_800_000],
])("a time since 1970 in %s is waited for, and not counted from now", (_, time) => {
  expect(waitFor(time()) / 60_000).toBeCloseTo(30, -1);
});

test.each([86_400, 999_999_999, 4_000_000_000, 1e30, "Fri, 01 Jan 2100 00:00:00 GMT"])(
  "%s is cut to the longest wait",
  (header) => expect(waitFor(header)).toBe(HOUR),
);

test.each([0, -5, 0.001, 1_500_000_000, "Thu, 01 Jan 2015 00:00:00 GMT"])(
  "%s is raised to a floor, which grows while the failures go on",
  (header) => {
    expect(waitFor(header)).toBeGreaterThanOrEqual(750);
    expect(waitFor(header)).toBeLessThanOrEqual(1250);
    expect(waitFor(header, 20)).toBeGreaterThanOrEqual(7500);
    expect(waitFor(header, 20)).toBeLessThanOrEqual(12_500);
  },
);
