import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createClient } from "../dist/src/sdk/index.js";

const TOKEN = "bench-admin-token";
const SCRIPTS = {
  gateway: ["../dist/src/cli/main.js", "serve"],
  "chat-sdk": ["peers/chat-sdk.js"],
  bolt: ["peers/bolt.js"],
};

/** @typedef {{ url: string, readyMs: number, client: import("../dist/src/index.js").Client, megabytes(field?: string): number, deploy(name: string, connection?: string): Promise<string>, stop(): Promise<unknown> }} Contender */

/** @type {(name: keyof typeof SCRIPTS, env: Record<string, string>) => Promise<Contender>} */
export async function launch(name, env) {
  const [script, ...args] = SCRIPTS[name];
  const settings = {
    PORT: "0",
    HOST: "127.0.0.1",
    SWARMLORD_TOKEN: TOKEN,
    SWARMLORD_SECRET_KEY: TOKEN.repeat(2),
    NODE_ENV: "production",
  };
  const began = performance.now();
  const child = spawn(process.execPath, [...process.execArgv, join(import.meta.dirname, script), ...args], {
    cwd: env.SWARMLORD_HOME,
    env: { ...settings, ...env },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const exited = once(child, "exit");
  const base = await new Promise((resolve, reject) => {
    child.stdout.on("data", function look(chunk) {
      const found = /Listening on (http:[\w/.:]+)/.exec(chunk)?.[1];
      if (found) resolve(child.stdout.off("data", look).resume() && found);
    });
    exited.then(() => reject(new Error(`${name} did not start.`)));
  });
  const readyMs = performance.now() - began;

  const client = createClient({ url: base, token: TOKEN });
  const deploy = async (agent, connection) => {
    const config = {
      name: agent,
      model: "openai-compatible/mock",
      instruction: "Be brief.",
      trigger: { provider: "slack", connection },
      permission: { "*": "deny" },
    };
    return (await client.deploy({ "swarmlord.jsonc": JSON.stringify(config) })).webhookUrl;
  };
  return {
    url: name === "gateway" ? await deploy("bot") : `${base}/slack/events`,
    readyMs,
    client,
    deploy,
    // VmHWM is the peak. Linux only.
    megabytes: (field = "VmHWM") =>
      Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))[1]) /
      1024,
    stop: () => child.kill("SIGTERM") && exited,
  };
}
