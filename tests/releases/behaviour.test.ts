import { readdirSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { findFixtures } from "../../src/fixtures/files.js";
import { Replayer, readFixture } from "../../src/testing/index.js";
import { comparable } from "./allowed-changes.js";
import { describeBehaviour } from "./behaviour.js";
import { RELEASES, readFacts, releasePath } from "./records.js";

describe.each(RELEASES)("release %s", (release) => {
  test("its agents behave as they did, but for the changes that are allowed", {
    timeout: 240_000,
  }, async () => {
    const released = readFacts(release, "behaviour.txt");
    expect(comparable(release, await describeBehaviour(release, released))).toEqual(
      comparable(release, released),
    );
  });

  test("the fixtures that it saved and shipped pass unedited", { timeout: 240_000 }, async () => {
    const replayer = await Replayer.start();
    onTestFinished(() => replayer.stop());
    for (const agent of readdirSync(releasePath(release, "agents"))) {
      const folder = releasePath(release, "agents", agent);
      await replayer.use(folder);
      expect(findFixtures(folder), agent).not.toEqual([]);
      for (const { path } of findFixtures(folder))
        expect(await replayer.replay(readFixture(path)), path).toMatchObject({ faults: [], differences: [] });
    }
  });
});
