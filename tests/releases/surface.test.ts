import { describe, expect, test } from "vitest";
import { comparable } from "./allowed-changes.js";
import { breaks, RELEASES, readFacts } from "./records.js";
import { describeSurface, SURFACE_PARTS } from "./surface/index.js";

describe.each(RELEASES)("release %s", (release) => {
  test.each(SURFACE_PARTS)("its record of %s still holds", async (part) => {
    const released = readFacts(release, `surface/${part}.txt`);
    expect(breaks(comparable(release, released), await describeSurface(part, released))).toEqual([]);
  });
});

describe("what counts as a break", () => {
  const released = ["name | accepts string", "name | needs length at most 64", "name | needs to match ^a"];

  test.each([
    ["a new promise", [...released, "name | accepts number"]],
    ["a demand on something new", [...released, "title | needs length at most 9"]],
    ["a demand that is dropped", released.slice(0, 2)],
    ["a bound that is loosened", [released[0], "name | needs length at most 65"]],
  ])("%s is none", (_, today) => expect(breaks(released, today)).toEqual([]));

  test.each([
    ["a promise that is gone", released.slice(1), "no longer: name | accepts string"],
    ["a new demand", [...released, "name | needs title"], "newly: name | needs title"],
    [
      "a bound that is tightened",
      [released[0], "name | needs length at most 63"],
      "newly: name | needs length at most 63",
    ],
  ])("%s is one", (_, today, found) => expect(breaks(released, today)).toEqual([found]));

  test("a pattern may gain a choice, but not lose one or change otherwise", () => {
    const after = (pattern) =>
      breaks(["id | needs to match ^(a|b)/.+"], [`id | needs to match ${pattern}`]).length;
    expect(["^(a|b|c)/.+", "^(a|c)/.+", "^(a|b|c)/x"].map(after)).toEqual([0, 1, 1]);
  });
});
