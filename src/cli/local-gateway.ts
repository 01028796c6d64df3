import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Environment, loadEnvironment, loadKeyedEnvironment } from "../platform/config/environment.js";
import { devHomeOf, homeOf } from "../platform/config/home.js";
import { cleanPasted } from "../platform/config/pasted.js";
import { unitEnvironment, usesUnitHome } from "../platform/config/unit-environment.js";
import { InputError } from "../plugin/errors.js";
import { type Client, createClient } from "../sdk/index.js";
import { printError } from "./output.js";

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

function overUnitEnvironment(own: Environment): Environment {
  return { ...unitEnvironment(own, printError), ...own };
}

/** The settings of a command that opens the database itself: its own, over those of the systemd unit. */
export function dataEnvironment(): Environment {
  return overUnitEnvironment(loadKeyedEnvironment(process.cwd(), printError));
}

/** The settings of `serve`. It takes the unit's only to serve the unit's data, and systemd has passed them already. */
export function serveEnvironment(): Environment {
  const own = loadKeyedEnvironment(process.cwd(), printError);
  return usesUnitHome(own) && !own.INVOCATION_ID ? overUnitEnvironment(own) : own;
}

/** SWARMLORD_URL, or else a local `serve`, or else a local `dev`, this folder's first. */
export function connect(): Client {
  const env = loadEnvironment(process.cwd());
  const needsNothing = env.SWARMLORD_URL && env.SWARMLORD_TOKEN;
  return createClient(findGateway(env, needsNothing ? {} : unitEnvironment(env, printError)));
}

/** `unit` holds the settings of the systemd unit, if the command may be meant for it. */
export function findGateway(env: Environment, unit: Environment): { url: string; token?: string } {
  const root = homeOf({ ...unit, ...env });
  const devRoot = join(homeOf(env), "dev");
  const devHomes = existsSync(devRoot) ? readdirSync(devRoot).map((name) => join(devRoot, name)) : [];
  const wanted = env.SWARMLORD_URL?.replace(/\/+$/, "").replace("//localhost:", "//127.0.0.1:");
  const home = [root, devHomeOf(env, "."), ...devHomes].find((candidate) => {
    const address = addressIn(candidate);
    return address && (!wanted || address === wanted);
  });
  const url = env.SWARMLORD_URL ?? (home && addressIn(home));
  if (!url) {
    const fix = unit.SWARMLORD_HOME
      ? "Start the service, run this with sudo so that it can read that folder"
      : "Start one with `swarmlord serve` or `swarmlord dev`";
    throw new InputError(`No gateway is running in ${root}. ${fix}, or set SWARMLORD_URL.`);
  }
  // A local token goes to its own gateway only.
  const given = env.SWARMLORD_TOKEN ?? (home === root ? unit.SWARMLORD_TOKEN : undefined);
  return { url, token: (given && cleanPasted(given)) ?? (home && tokenIn(home)) };
}
