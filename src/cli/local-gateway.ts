import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { loadEnvironment } from "../platform/config/environment.js";
import { devHomeOf, homeOf } from "../platform/config/home.js";
import { cleanPasted } from "../platform/config/pasted.js";
import { InputError } from "../plugin/errors.js";
import { type Client, createClient } from "../sdk/index.js";

const ADDRESS_FILE = "gateway.json";

/** Leaves this gateway's address where commands will look. Returns the way to take it back. */
export function announce(home: string, url: string): () => void {
  const file = join(home, ADDRESS_FILE);
  try {
    mkdirSync(home, { recursive: true, mode: 0o700 });
    writeFileSync(file, JSON.stringify({ url, pid: process.pid }), { mode: 0o600 });
  } catch {
    // A read-only container has no use for it, and sets SWARMLORD_URL.
  }
  return () => {
    if (addressIn(home) === url) rmSync(file, { force: true });
  };
}

function addressIn(home: string): string | undefined {
  try {
    const { url, pid } = JSON.parse(readFileSync(join(home, ADDRESS_FILE), "utf8"));
    process.kill(pid, 0);
    return url;
  } catch {
    return undefined;
  }
}

function tokenIn(home: string): string | undefined {
  const file = join(home, "token");
  return existsSync(file) ? readFileSync(file, "utf8").trim() : undefined;
}

/** SWARMLORD_URL, or else a local `serve`, or else a local `dev`, this folder's first. */
export function connect(): Client {
  const env = loadEnvironment(process.cwd());
  const root = homeOf(env);
  const devRoot = join(root, "dev");
  const devHomes = existsSync(devRoot) ? readdirSync(devRoot).map((name) => join(devRoot, name)) : [];
  const wanted = env.SWARMLORD_URL?.replace(/\/+$/, "").replace("//localhost:", "//127.0.0.1:");
  const home = [root, devHomeOf(env, "."), ...devHomes].find((candidate) => {
    const address = addressIn(candidate);
    return address && (!wanted || address === wanted);
  });
  const url = env.SWARMLORD_URL ?? (home && addressIn(home));
  if (!url)
    throw new InputError(
      `No gateway is running in ${root}. Start one with \`swarmlord serve\` or \`swarmlord dev\`, or set SWARMLORD_URL.`,
    );
  // The local token goes to the local gateway only.
  return createClient({
    url,
    token: (env.SWARMLORD_TOKEN && cleanPasted(env.SWARMLORD_TOKEN)) ?? (home && tokenIn(home)),
  });
}
