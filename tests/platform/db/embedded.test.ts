import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { chooseBinaries } from "../../../src/platform/db/embedded/binaries.js";
import { folder, runCli } from "../../support/processes.js";

/** A folder of programs that only say their version. */
function installation(version, programs = ["postgres", "initdb"]) {
  const bin = folder();
  chmodSync(bin, 0o755);
  for (const name of programs)
    writeFileSync(join(bin, name), `#!/bin/sh\necho "${name} (PostgreSQL) ${version}"\n`, { mode: 0o755 });
  return bin;
}

test("the first whole and recent Postgres on the machine is chosen before the npm package", () => {
  const wanted = installation("15.18 (Debian 15.18-0+deb12u1)");
  const folders = [
    folder(),
    installation("13.2"),
    installation("17.1", ["postgres"]),
    wanted,
    installation("18.6"),
  ];
  expect(chooseBinaries(folder(), undefined, folders)).toMatchObject({ folder: wanted, major: 15 });
});

test("data stays with the version that wrote it when a newer one is installed", () => {
  const old = installation("15.18");
  expect(chooseBinaries(folder(), 15, [installation("18.6"), old]).folder).toBe(old);
});

test("a machine with no Postgres gets the npm package's", () => {
  const { folder: bin, major, user } = chooseBinaries(folder(), undefined, []);
  expect(execFileSync(join(bin, "initdb"), ["--version"], { encoding: "utf8", cwd: "/", ...user })).toContain(
    `(PostgreSQL) ${major}.`,
  );
});

test("data whose version is not installed is refused, and the message names that version", async () => {
  const SWARMLORD_HOME = folder();
  mkdirSync(join(SWARMLORD_HOME, "postgres"));
  writeFileSync(join(SWARMLORD_HOME, "postgres", "PG_VERSION"), "99\n");
  const { code, stderr } = await runCli(["serve"], { SWARMLORD_HOME, PORT: "0" });
  expect(code).toBe(1);
  expect(stderr).toContain("needs Postgres 99, which was not found: install that version");
});
