import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import postgres from "postgres";
import { startEmbeddedPostgres } from "../../dist/src/platform/db/embedded/index.js";
import { createClient } from "../../dist/src/sdk/index.js";
import { audit } from "./audit.js";
import { FAULTS, until } from "./faults.js";
import { Node } from "./node.js";
import { seeded } from "./random.js";
import { TRAFFIC_ENV, Traffic } from "./traffic.js";
import { World } from "./world.js";

const TOKEN = "chaos-admin-token";

/**
 * Milliseconds until no lane of a dead node is still leased to it or waiting for a worker. No node can take them while
 * a later fault keeps it from the database, so they count from `lastFault.at` if that is later.
 */
async function timeRecovery(sql, nodeId, lastFault) {
  const began = Date.now();
  const keys = new Set();
  await until(async () => {
    const held = await sql`select key from swarmlord.leases where node_id = ${nodeId}`;
    for (const { key } of held) keys.add(key);
    const queued = await sql`
      select from swarmlord_jobs._private_jobs where run_at <= now() and payload->>'key' = any(${[...keys]}::text[])
        and payload->>'key' not in (select key from swarmlord.leases)`;
    return held.count + queued.count === 0 || sleep(200, false);
  });
  return Date.now() - Math.max(began, lastFault.at);
}

/** Milliseconds until every node is healthy, and a tick that is later than now has been run. */
async function timeResumption(sql, nodes) {
  const began = new Date();
  await until(async () => {
    const ticked = await sql`
      select from swarmlord.runs
      where agent = 'clock' and created_at > ${began}::timestamptz + interval '1 s' and status = 'completed'`;
    return ticked.count > 0;
  });
  for (const node of nodes) await until(async () => (await fetch(`${node.url}/health`)).ok);
  return Date.now() - began;
}

/** What a run that hangs has left open, since its database is about to be deleted. */
async function openWork(sql) {
  const tables = {
    run: sql`select id, agent, conversation_id, status, crashes from swarmlord.runs where finished_at is null`,
    delivery: sql`select id, agent, lane, status, due_at, log from swarmlord.deliveries where finished_at is null`,
    lease: sql`select * from swarmlord.leases`,
    job: sql`select payload, key, run_at, locked_at, attempts, last_error from swarmlord_jobs._private_jobs`,
  };
  const lines = [];
  for (const [name, query] of Object.entries(tables))
    for (const row of await query) lines.push(`${name} ${JSON.stringify(row)}`);
  return lines;
}

async function exercise({ sql, home, nodes, world, traffic, random, noteRecovery, lastFault }, options) {
  const { events, rounds, width, faults = Object.keys(FAULTS), poison = true, log = () => {} } = options;
  const allUp = () => until(() => nodes.every(({ url }) => url));
  const clientOf = ({ url }) => createClient({ url, token: TOKEN });
  const deploy = () => until(() => traffic.deploy(clientOf(nodes[0])).then(() => true));
  await allUp();
  await deploy();

  const plan = Array.from({ length: rounds }, () => random.shuffled(faults)).flat();
  for (const [index, name] of plan.entries()) {
    let isInjected = false;
    const quota = (events * (index + 1)) / plan.length;
    const injecting = FAULTS[name]({
      node: random.pick(nodes),
      nodes,
      sql,
      home,
      random,
      deploy,
      world,
      clientOf,
      lastFault,
      timeUntilWorkGoesOn: async () => noteRecovery(name, await timeResumption(sql, nodes)),
    });
    const flowing = traffic.flow(width, () => traffic.acknowledged >= quota);
    // Past its quota, a trickle goes on until the fault has found its moment.
    const trickling = flowing.then(() => traffic.flow(1, () => isInjected));
    await Promise.all([injecting.then(() => (isInjected = true)), trickling]);
    world.note(name);
    log(`${String(traffic.acknowledged).padStart(6)} events  ${name}`);
    await allUp();
  }
  if (poison) await traffic.converse("slack", ["say", "poison", "say"]);

  const isIdle = async (agent) =>
    (
      await sql`
        select from swarmlord.runs where finished_at is null and agent <> ${agent} union all
        select from swarmlord.deliveries where finished_at is null and agent <> ${agent} limit 1`
    ).count === 0;
  await until(() => isIdle("clock"));
  await until(() =>
    clientOf(nodes[0])
      .agents.remove("clock")
      .then(() => true),
  );
  await until(() => isIdle(""));
}

/** Runs three gateways on one Postgres under traffic and faults, and says what the providers saw. */
export async function runChaos(options) {
  const { seed, timing = {}, faultRate = 0.02, sabotage = false, limitMs } = options;
  const home = mkdtempSync(join(tmpdir(), "swarmlord-chaos-"));
  writeFileSync(join(home, "server.json"), JSON.stringify({ timing }));
  const database = await startEmbeddedPostgres(home);
  const sql = postgres(database.url, { max: 2, onnotice() {} });
  const world = new World(seeded(seed + 1), faultRate);
  const lastFault = { at: 0 };
  const slowestRecoveryMs = {};
  const noteRecovery = (from, ms) => {
    slowestRecoveryMs[from] = Math.max(slowestRecoveryMs[from] ?? 0, ms);
  };
  const nodeArgs = sabotage ? ["--import", new URL("sabotage.js", import.meta.url).href] : [];
  const onDeath = (id) => timeRecovery(sql, id, lastFault).then((ms) => noteRecovery("a death", ms));
  const nodes = [1, 2, 3].map(() => new Node({ home, nodeArgs, onDeath }));
  const traffic = new Traffic(world, nodes, seeded(seed + 2));
  try {
    await world.start();
    const env = {
      ...TRAFFIC_ENV,
      SWARMLORD_HOME: home,
      SWARMLORD_TOKEN: TOKEN,
      SWARMLORD_SECRET_KEY: TOKEN.repeat(2),
    };
    for (const node of nodes) await node.start({ ...env, ...(await world.doorsFor(node)) }, database.url);
    const isFinished = await Promise.race([
      exercise(
        { sql, home, nodes, world, traffic, random: seeded(seed), noteRecovery, lastFault },
        options,
      ).then(() => true),
      sleep(limitMs, false, { ref: false }),
    ]);
    // A tick waits for the model only until the next one, so those that fall in an outage are meant to fail. Until a
    // node has heard the model answer again, a single passing error makes a tick wait too.
    const isTickInOutage = sql`runs.agent = 'clock' and status = 'failed'
      and (error like '%Down for now%' or error like '%Overloaded). The run waited %')`;
    const ticks = await sql`
      select (select summary from swarmlord.events where id = event_id) from swarmlord.runs
      where agent = 'clock' and status <> 'cancelled' and not (${isTickInOutage})`;
    const failed = await sql`
      select error from swarmlord.runs where status in ('failed', 'timed_out') and not (${isTickInOutage})`;
    const resent = await sql`select text from swarmlord.deliveries where is_retried`;

    return {
      events: traffic.acknowledged,
      ticks: ticks.count,
      resent: resent.count,
      injected: Object.fromEntries(world.injected),
      failedRuns: failed.map(({ error }) => error),
      slowestRecoveryMs,
      problems: {
        ...audit({
          world,
          traffic,
          ticks: ticks.map(({ summary }) => summary),
          resent: resent.map(({ text }) => text),
        }),
        "crashed by itself": nodes
          .filter(({ ownCrashes }) => ownCrashes)
          .map(({ ownCrashes }) => `${ownCrashes} times`),
        unfinished: isFinished ? [] : ["the time limit passed", ...(await openWork(sql))],
      },
    };
  } finally {
    await Promise.all(nodes.map((node) => node.retire()));
    await world.stop();
    await sql.end({ timeout: 1 });
    await database.stop();
    rmSync(home, { recursive: true, force: true });
  }
}
