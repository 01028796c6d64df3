import { execFile, execFileSync, spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { announce, findGateway } from "../src/cli/local-gateway.js";
import { loadEnvironment, loadKeyedEnvironment } from "../src/platform/config/environment.js";
import { parseUnitFile, UNIT, unitEnvironment } from "../src/platform/config/unit-environment.js";
import { serving } from "./support/gateway.js";
import { testNeeding } from "./support/programs.js";

const testWithCompose = testNeeding("docker-compose", spawnSync("docker-compose", ["version"]).status === 0);

function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "swarmlord-deploy-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

function composeFolder(key: string, more = "") {
  const folder = scratchFolder();
  copyFileSync("compose.yaml", join(folder, "compose.yaml"));
  writeFileSync(
    join(folder, ".env"),
    `POSTGRES_PASSWORD=pw\nSWARMLORD_TOKEN=t\nSWARMLORD_SECRET_KEY=${key}\n${more}`,
  );
  return folder;
}

function gatewayServiceIn(cwd: string) {
  const options = { cwd, env: { PATH: process.env.PATH, HOME: cwd }, stdio: "pipe" };
  const printed = execFileSync("docker-compose", ["config", "--format", "json"], options);
  // It prints a file that could be read again, so each $ is doubled.
  return JSON.parse(String(printed).split("$$").join("$")).services.gateway;
}

testWithCompose("the compose file is valid, follows PORT, and listens where Docker can reach it", () => {
  expect(gatewayServiceIn(composeFolder("k")).ports).toMatchObject([{ target: 8787, published: "8787" }]);
  expect(
    gatewayServiceIn(composeFolder("k", "PORT=9000\nHOST=127.0.0.1\nSWARMLORD_HOME=/home/me")),
  ).toMatchObject({
    ports: [{ host_ip: "127.0.0.1", target: 9000, published: "9000" }],
    environment: {
      PORT: "9000",
      HOST: "0.0.0.0",
      SWARMLORD_HOME: "/data",
      DATABASE_URL: "postgres://swarmlord:pw@postgres/swarmlord",
    },
  });
});

const READ_ALIKE = [
  "aB+/9==",
  "'a$b#c'",
  "'a\\nb'",
  '"a#b" # note',
  "ab # note",
  "a$1$",
  'a"b"c',
  "a\\nb",
  '"a$-b"',
];
const READ_APART = [
  "a$b",
  '"a$b"',
  "a$$b",
  `a$\{B}c`,
  "a#b",
  "a\t#b",
  '"a\\"b"',
  '"a\\\\b"',
  "'a\\'b'",
  "`ab`",
];

function warningsIn(folder: string) {
  const warnings = [];
  expect(loadKeyedEnvironment(folder, (problem) => warnings.push(problem))).toEqual(loadEnvironment(folder));
  return warnings;
}

testWithCompose("a secret key is warned of exactly when Compose reads it as another", () => {
  for (const written of [...READ_ALIKE, ...READ_APART]) {
    const folder = composeFolder(written);
    const isAlike =
      gatewayServiceIn(folder).environment.SWARMLORD_SECRET_KEY ===
      loadEnvironment(folder).SWARMLORD_SECRET_KEY;
    expect(isAlike, written).toBe(READ_ALIKE.includes(written));
    expect(warningsIn(folder), written).toEqual(
      isAlike ? [] : [expect.stringContaining("Put the key in single quotes")],
    );
  }
});

test("with no compose file beside it, a key with a $ is taken as it is written", () => {
  const folder = composeFolder("a$b");
  expect(warningsIn(folder)).toEqual([expect.stringContaining("two different keys")]);
  rmSync(join(folder, "compose.yaml"));
  expect([warningsIn(folder), loadEnvironment(folder).SWARMLORD_SECRET_KEY]).toEqual([[], "a$b"]);
});

test("the image's health check asks /health at PORT", async () => {
  const [, ...args] = JSON.parse(/^HEALTHCHECK .*?CMD (.*)$/m.exec(readFileSync("Dockerfile", "utf8"))[1]);
  const exitCodeFor = async (status) => {
    const url = await serving(
      (request) => new Response(null, { status: request.url.endsWith("/health") ? status : 404 }),
    );
    const env = { PORT: new URL(url).port };
    return new Promise((resolve) =>
      execFile(process.execPath, args, { env }, (error) => resolve(error?.code ?? 0)),
    );
  };
  expect([await exitCodeFor(200), await exitCodeFor(503)]).toEqual([0, 1]);
});

test("commands look where the unit keeps its settings and its data", () => {
  const unit = readFileSync("deploy/swarmlord.service", "utf8");
  expect(unit).toContain(`EnvironmentFile=-${UNIT.file}\n`);
  expect(unit).toContain(`Environment=SWARMLORD_HOME=${UNIT.home}\n`);
});

test.each([
  ["A=b#c $d  \r\n", "b#c $d"],
  ["# A=1\n; A=2\n A = 3\n#A=4", "3"],
  ["A='b\\n\nB=c'", "b\\n\nB=c"],
  ['A="b\\"\\$\\n\\\\"', 'b"$\\n\\'],
  ["A=b\\\nc\\\\d", "bc\\d"],
  ["A=b'c'", "b'c'"],
])("the unit's file %j is read as systemd reads it", (text, A) => {
  expect(parseUnitFile(text)).toEqual({ A });
});

function unitWith(text: string) {
  const home = scratchFolder();
  const file = join(home, "swarmlord.env");
  writeFileSync(file, text);
  return { file, home };
}

test("the unit's settings are for its own home, and a file that cannot be read is named", () => {
  const unit = unitWith("DATABASE_URL=postgres://db/live");
  const warnings = [];
  const read = (SWARMLORD_HOME) =>
    unitEnvironment({ SWARMLORD_HOME }, (problem) => warnings.push(problem), unit);
  expect(read(unit.home)).toEqual({ SWARMLORD_HOME: unit.home, DATABASE_URL: "postgres://db/live" });
  expect(read(join(unit.home, "another"))).toEqual({});
  rmSync(unit.file);
  expect([read(unit.home), warnings]).toEqual([{}, []]);
  // A folder, since root can read any file.
  mkdirSync(unit.file);
  expect([read(unit.home), warnings]).toEqual([
    {},
    [expect.stringContaining(`${unit.file} holds the service's settings, and cannot be read`)],
  ]);
});

test("the unit's token goes to the unit's gateway, and to no other", () => {
  const unit = unitWith("SWARMLORD_TOKEN=the-units");
  const find = (given) => {
    const env = { SWARMLORD_HOME: unit.home, ...given };
    return findGateway(
      env,
      unitEnvironment(env, () => {}, unit),
    );
  };
  expect(() => find({})).toThrow("Start the service");
  announce(unit.home, "http://127.0.0.1:1");
  expect(find({})).toEqual({ url: "http://127.0.0.1:1", token: "the-units" });
  expect(find({ SWARMLORD_TOKEN: "mine" }).token).toBe("mine");
  expect(find({ SWARMLORD_URL: "http://127.0.0.1:2" }).token).toBeUndefined();
});
