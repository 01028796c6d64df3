import { execFile } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { median, report, timed } from "./figures.js";
import { files } from "./files.js";
import { addOldEvents, historyMeasurements } from "./history.js";
import { hostile } from "./hostile.js";
import { nodeMeasurements } from "./node.js";
import { outageMeasurements } from "./outages.js";
import { polling } from "./polling.js";
import { searchMeasurements } from "./search.js";

/**
 * @typedef {object} Bench
 * @property {import("./world.js").World} world
 * @property {Record<string, string>} env
 * @property {string} home
 * @property {() => Promise<string>} newDatabase
 * @property {<T>(name: string, settings: Record<string, string>, measure: (contender: import("./contenders.js").Contender) => Promise<T>) => Promise<T>} using
 */

const ROUNDS = Number(process.env.ROUNDS ?? 3);
const CONTENDERS = process.env.CONTENDERS?.split(",") ?? ["gateway", "chat-sdk", "bolt"];

/** @type {(...args: string[]) => Promise<number>} */
const timeCli = (...args) =>
  timed(() =>
    promisify(execFile)(process.execPath, [join(import.meta.dirname, "../dist/src/cli/main.js"), ...args]),
  );

/** @type {(world: Bench["world"], url: string, count: number) => Promise<number[]>} */
async function replyTimes(world, url, count) {
  const times = [];
  for (let n = 0; n < count; n++, await sleep(20)) times.push(await (await world.mention(url)).replyMs);
  return times;
}

/** @type {Record<string, (bench: Bench) => Promise<void>>} */
export const measurements = {
  async peers({ world, using }) {
    const results = Object.fromEntries(CONTENDERS.map((name) => [name, []]));
    for (let round = 0; round < ROUNDS; round++) {
      for (const name of CONTENDERS) {
        await using(name, {}, async ({ url, megabytes }) => {
          await world.load(url, 200);
          const { perSecond, ackP99 } = await world.load(url, 2000);
          results[name].push({
            "replies/s": perSecond,
            "ack p99 ms": ackP99,
            "idle ms": median(await replyTimes(world, url, 40)),
            "peak MB": megabytes(),
          });
        });
      }
    }
    for (const name of CONTENDERS) report(name, results[name]);
  },

  async start({ using, newDatabase }) {
    const settings = { DATABASE_URL: await newDatabase() };
    const rounds = [];
    for (let round = 0; round <= ROUNDS; round++)
      rounds.push({ "ready ms": await using("gateway", settings, async ({ readyMs }) => readyMs) });
    report("warm start", rounds.slice(1));
    const helps = [];
    for (let round = 0; round < ROUNDS; round++) helps.push({ ms: await timeCli("--help") });
    report("swarmlord --help", helps);
  },

  async concurrent({ world, using }) {
    world.modelMs = 2000;
    const rounds = [];
    for (let round = 0; round < ROUNDS; round++) {
      rounds.push({
        seconds: (
          await using("gateway", { SWARMLORD_CONCURRENCY: "1000" }, ({ url }) => world.load(url, 1000))
        ).seconds,
      });
    }
    report("1,000 on a 2 s model", rounds);
  },

  async long({ world, using, newDatabase }) {
    const settings = { DATABASE_URL: await newDatabase() };
    const measure = (label) =>
      using("gateway", settings, async ({ url, megabytes }) => {
        await world.load(url, 200);
        for (let block = 1; block <= 10; block++) {
          const { perSecond } = await world.load(url, 2000);
          if ([1, 2, 5, 10].includes(block))
            report(`${label} ${block * 2000}`, [{ "replies/s": perSecond, MB: megabytes("VmRSS") }]);
        }
      });
    await measure("empty, at");
    await addOldEvents(settings.DATABASE_URL);
    await measure("1M old, at");
    await using("gateway", settings, async ({ client }) => {
      const queries = {
        latest: {},
        ignored: { status: "ignored" },
        "rare word": { search: "31337" },
        "common word": { search: "order" },
        "no match": { search: "zzz" },
      };
      for (const [label, query] of Object.entries(queries)) {
        const rounds = [];
        for (let round = 0; round < ROUNDS; round++)
          rounds.push({ ms: await timed(() => client.events.list(query)) });
        report(`events: ${label}`, rounds);
      }
      report("overview", [{ ms: await timed(() => client.overview()) }]);
    });
  },

  async fairness({ world, env, using }) {
    const quiet = {
      QUIET_SLACK_BOT_TOKEN: env.SLACK_BOT_TOKEN,
      QUIET_SLACK_SIGNING_SECRET: env.SLACK_SIGNING_SECRET,
    };
    const beside = (label, modelMs, count, prefix) =>
      using("gateway", quiet, async ({ url, deploy }) => {
        Object.assign(world, { modelMs, deadPrefix: "CDEAD" });
        const other = await deploy("quiet", "quiet");
        await world.flood(url, count, 32, prefix);
        report(label, [
          { "other agent's slowest reply ms": Math.max(...(await replyTimes(world, other, 5))) },
        ]);
      });
    await beside("3,000 on a 1 s model", 1000, 3000, "C");
    await beside("500 hanging sends", 0, 500, "CDEAD");
  },

  async fixtures({ home }) {
    const folder = join(home, "agent");
    cpSync(join(import.meta.dirname, "../templates/slack"), folder, { recursive: true });
    for (let n = 1; n < 50; n++)
      cpSync(
        join(folder, "fixtures/slack/refund_question.json"),
        join(folder, `fixtures/slack/copy-${n}.json`),
      );
    const rounds = [];
    for (let round = 0; round < ROUNDS; round++)
      rounds.push({ seconds: (await timeCli("test", folder)) / 1000 });
    report("50 fixtures", rounds);
  },

  ticks: ({ using }) =>
    using("gateway", {}, async ({ client }) => {
      await client.deploy({
        "swarmlord.jsonc": JSON.stringify({
          name: "clock",
          model: "openai-compatible/mock",
          schedule: { cron: "* * * * * *" },
        }),
      });
      await sleep(15_000);
      const runs = await client.runs.list({ agent: "clock", status: "completed" });
      const events = await client.events.list({ agent: "clock" });
      const delays = runs.map(
        ({ eventId, startedAt }) =>
          Date.parse(startedAt) - Date.parse(events.find(({ id }) => id === eventId).summary),
      );
      report("tick to run", [{ "median ms": median(delays), "worst ms": Math.max(...delays) }]);
    }),

  ...outageMeasurements,
  ...nodeMeasurements,
  ...historyMeasurements,
  ...searchMeasurements,
  files,
  hostile,
  polling,
};
