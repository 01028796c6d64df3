// The longest stall that one input causes in a served gateway with 512 MB of heap. ONLY=word picks inputs by name.
import { fork } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { startTestGateway } from "../dist/src/testing/index.js";
import { inputs } from "./hostile-inputs.js";

/** @type {(home: string) => Promise<{ gateway: import("../dist/src/testing/index.js").TestGateway, stall(): Promise<{ clock: number, busy: number } | undefined> }>} */
async function meteredGateway(home) {
  let child;
  let exited;
  const launch = async ({ env }) => {
    child = fork(join(import.meta.dirname, "../dist/src/cli/main.js"), ["serve"], {
      cwd: home,
      env: { ...env, SWARMLORD_HOME: home },
      execArgv: ["--max-old-space-size=512", "--import", join(import.meta.dirname, "stall-meter.js")],
      stdio: ["ignore", "pipe", "ignore", "ipc"],
    }).on("error", () => {});
    exited = once(child, "close").then(
      () => [],
      () => [],
    );
    const url = await new Promise((resolve) =>
      child.stdout.on("data", (chunk) => {
        const found = /Listening on (http:[\w/.:]+)/.exec(chunk)?.[1];
        if (found) resolve(found);
      }),
    );
    return { url, token: env.SWARMLORD_TOKEN, stop: () => child.kill("SIGKILL") && exited };
  };
  const gateway = await startTestGateway({ launch, env: { SWARMLORD_ALLOW_PRIVATE_URLS: "127.0.0.1" } });
  gateway.model.otherwise = "ok";
  const stall = async () => {
    if (!child.connected) return undefined;
    child.send("stall");
    return (await Promise.race([once(child, "message"), exited]))[0];
  };
  return { gateway, stall };
}

/** @type {(bench: import("./measurements.js").Bench) => Promise<void>} */
export async function hostile({ home, newDatabase }) {
  process.env.SWARMLORD_TEST_DATABASE_URL = await newDatabase();
  let page = { type: "", body: "" };
  const site = createServer((_, response) =>
    response.writeHead(200, { "content-type": page.type }).end(page.body),
  );
  await once(site.listen(0, "127.0.0.1"), "listening");
  const host = (type, body) => {
    page = { type, body };
    return `http://127.0.0.1:${site.address().port}/`;
  };

  for (const [name, prepare] of Object.entries(inputs)) {
    if (!new RegExp(process.env.ONLY ?? "").test(name)) continue;
    const { gateway, stall } = await meteredGateway(home);
    // The first round is tiny, and loads the code.
    for (const scale of [0.01, 1, 10]) {
      const send = await prepare({ gateway, host }, scale);
      await stall();
      const began = performance.now();
      const outcome = await send().catch((error) => error.message);
      const seconds = ((performance.now() - began) / 1000).toFixed(1);
      const longest = await stall();
      const figures = longest
        ? `stall ${longest.clock.toFixed()} ms (${longest.busy.toFixed()} on a core)`
        : "DIED";
      const said = JSON.stringify(String(outcome).slice(0, 70));
      if (scale >= 1) console.log(`  ${`${name} x${scale}`.padEnd(44)}${figures}   ${seconds} s   ${said}`);
      if (!longest) break;
    }
    await gateway.stop();
  }
  site.close().closeAllConnections();
}
