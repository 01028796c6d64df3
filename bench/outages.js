// Outages of a model and of a provider, in real time and at the gateway's default timing.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { startTestGateway } from "../dist/src/testing/index.js";
import { timed } from "./figures.js";

const CLI = join(import.meta.dirname, "../dist/src/cli/main.js");
const OUTAGE_MS = 90_000;
const [THREADS, MESSAGES] = [20, 5];
const MEMBERS = 10_000;

/** `swarmlord serve` with no config file, which ends by `kill -9`. */
export async function serve(env, home) {
  const child = spawn(process.execPath, [CLI, "serve"], {
    cwd: home,
    env: { ...env, SWARMLORD_HOME: home },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const exited = once(child, "exit");
  const url = await new Promise((resolve) =>
    createInterface({ input: child.stdout }).on("line", (line) => {
      if (line.includes("Listening on")) resolve(JSON.parse(line).url);
    }),
  );
  return { url, token: env.SWARMLORD_TOKEN, stop: (signal = "SIGKILL") => child.kill(signal) && exited };
}

/** 100 mentions meet an outage, `gapMs` apart. The node is killed halfway through it. */
async function meetOutage(home, gapMs) {
  const gateway = await startTestGateway({ launch: ({ env }) => serve(env, home) });
  try {
    await gateway.deploy({ name: "bot", trigger: { provider: "slack" } });
    const { sent } = gateway.provider().simulator;
    const began = Date.now();
    const refusedAt = [];
    gateway.model.otherwise = ({ prompt }) => {
      if (Date.now() - began >= OUTAGE_MS) return `answer ${/\d+-\d+(?=\s*$)/.exec(prompt)}`;
      refusedAt.push(Date.now() - began);
      return { status: 529, error: "Overloaded" };
    };
    const killed = sleep(OUTAGE_MS / 2).then(() => gateway.restart());
    for (let number = 0; number < THREADS * MESSAGES; number++, await sleep(gapMs)) {
      const thread = number % THREADS;
      const request = gateway
        .provider()
        .simulator.message(`${thread}-${Math.floor(number / THREADS)}`, { conversation: `${thread}` });
      while (!(await gateway.post(request).catch(() => undefined))?.ok) await sleep(200);
    }
    await killed;
    await sleep(began + OUTAGE_MS - Date.now());
    const recoveryMs = await timed(() => gateway.settle());

    const threads = [...new Set(sent.map(({ destination }) => destination))].map((place) =>
      sent
        .filter(({ destination }) => destination === place)
        .map(({ text }) => /^answer \d+-(\d+)/.exec(text)?.[1] ?? "notice"),
    );
    console.log({
      "mentions, ms apart": gapMs,
      "last answer, s after the outage": Math.round(recoveryMs / 100) / 10,
      "threads answered once and in order": threads.filter(
        (texts) => texts.join().replace(/^notice,/, "") === "0,1,2,3,4",
      ).length,
      "threads told of the delay": threads.filter(([first]) => first === "notice").length,
      "requests in each 30 s": [0, 1, 2].map(
        (third) => refusedAt.filter((at) => Math.floor(at / 30_000) === third).length,
      ),
    });
  } finally {
    await gateway.stop();
  }
}

/** @type {Record<string, (bench: import("./measurements.js").Bench) => Promise<void>>} */
export const outageMeasurements = {
  async outage({ home }) {
    await Promise.all([0, 800].map((gapMs) => meetOutage(home, gapMs)));
  },

  async incident({ world, using }) {
    for (const refusing of ["slack", "model"])
      await using("gateway", {}, async ({ url, client }) => {
        world.refusing = refusing;
        await world.flood(url, MEMBERS);
        while ((await client.incidents.list())[0]?.failed !== MEMBERS) await sleep(2000);
        world.refusing = "";
        const [{ id }] = await client.incidents.list();
        const listMs = await timed(() => client.incidents.list());
        const previewMs = await timed(() => client.incidents.preview(id));
        const began = performance.now();
        const retryMs = await timed(() => client.incidents.retry(id));
        while ((await client.incidents.list()).length > 0) await sleep(1000);
        const figures = { listMs, previewMs, retryMs, closedMs: performance.now() - began };
        console.log(
          `${refusing} refuses`,
          ...Object.entries(figures).map(([name, ms]) => `${name} ${Math.round(ms)}`),
        );
      });
  },
};
