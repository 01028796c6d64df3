// `npm run record-release` writes down what the version in package.json promises. It is run once, for a release.
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { test } from "vitest";
import { packageVersion } from "../../src/plugin/package-files.js";
import { describeBehaviour } from "./behaviour.js";
import { recordMidLife } from "./mid-life.js";
import { releasePath } from "./records.js";
import { describeSurface, SURFACE_PARTS } from "./surface/index.js";

const release = packageVersion();

/** A record that exists is never written again, since it would then hold today's mistakes too. */
function record(file: string, write: (path: string) => Promise<void>) {
  const path = releasePath(release, file);
  test.skipIf(existsSync(path))(`${release}/${file}`, () => {
    mkdirSync(dirname(path), { recursive: true });
    return write(path);
  });
}

const writeFacts = (path: string, facts: string[]) => writeFileSync(path, `${facts.join("\n")}\n`);

for (const part of SURFACE_PARTS)
  record(`surface/${part}.txt`, async (path) => writeFacts(path, await describeSurface(part)));

record("database.sql.gz", (path) => recordMidLife(dirname(path)));
record("behaviour.txt", async (path) => writeFacts(path, await describeBehaviour(release)));
