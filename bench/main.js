// Runs the named measurements, or all of them. docs/performance.md describes each.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import postgres from "postgres";
import { startEmbeddedPostgres } from "../dist/src/platform/db/embedded/index.js";
import { launch } from "./contenders.js";
import { measurements } from "./measurements.js";
import { World } from "./world.js";

const home = mkdtempSync(join(tmpdir(), "swarmlord-bench-"));
const server = await startEmbeddedPostgres(home);
const admin = postgres(server.url, { max: 1 });
const world = new World();
const env = { ...(await world.start()), SWARMLORD_HOME: home };
let databases = 0;

/** @type {() => Promise<string>} */
async function newDatabase() {
  await admin.unsafe(`create database bench_${++databases}`);
  return server.url.replace(/postgres$/, `bench_${databases}`);
}

/** @type {import("./measurements.js").Bench["using"]} */
async function using(name, settings, measure) {
  const contender = await launch(name, {
    ...env,
    DATABASE_URL: settings.DATABASE_URL ?? (await newDatabase()),
    ...settings,
  });
  return measure(contender).finally(contender.stop);
}

try {
  const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(measurements);
  for (const name of wanted) {
    console.log(`\n${name}`);
    Object.assign(world, { modelMs: 0, deadPrefix: "" });
    await measurements[name]({ world, env, home, using, newDatabase });
  }
} finally {
  world.stop();
  await admin.end();
  await server.stop();
  rmSync(home, { recursive: true, force: true });
}
