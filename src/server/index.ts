// Puts a gateway together and serves it. wiring.ts makes a node's parts, node.ts starts and stops them, and app.ts
// holds the HTTP routes. This file is the way in for a program that embeds the gateway.

import type { IncomingMessage, ServerResponse } from "node:http";
import type { Extension } from "../api-types/extension.js";
import type { Logger } from "../api-types/logger.js";
import { type Environment, loadKeyedEnvironment } from "../platform/config/environment.js";
import type { ServerConfigInput } from "../platform/config/server-config.js";
import { resolveSettings } from "../platform/config/settings.js";
import { InputError } from "../plugin/index.js";
import { pluginsWith } from "./extensions.js";
import { logTo } from "./log.js";
import type { Wiring } from "./wiring.js";

export interface GatewayOptions extends Extension {
  /** Settings and fallback secrets. Default: the process's environment over ./.env. */
  env?: Environment;
  /** What `serve --config` reads from a file. */
  config?: ServerConfigInput;
  /** Is told what the gateway does, as the log of `serve` is. It gets no secret, and nothing that people said. */
  logger?: Logger;
  /** With `false` it opens no port and installs no handler on the process. Mount its `fetch` or `handler` in your server. */
  listen?: boolean;
  /** The path under which all its routes lie, such as "/gateway". */
  basePath?: string;
}

export interface Gateway {
  /** Where it listens, with its base path. */
  url: string;
  /** The admin token, for `createClient`. */
  token: string;
  /** Drains and stops. Unfinished work stays in the database for the next node. */
  stop(): Promise<void>;
}

/** A gateway without a port. The host may take the base path off a request, or leave it on. */
export interface MountedGateway extends Gateway {
  /** Its public address: SWARMLORD_PUBLIC_URL, with the base path. */
  url: string;
  /** For a server of standard requests, such as Hono: `app.all("/gateway/*", (c) => gateway.fetch(c.req.raw))`. */
  fetch(request: Request): Promise<Response>;
  /** For Express and `node:http`: `app.use("/gateway", gateway.handler)`. */
  handler(request: IncomingMessage, response: ServerResponse): Promise<void>;
}

const OPTIONS = ["env", "config", "plugins", "tools", "instructions", "logger", "listen", "basePath"];

/** @internal Its type would bring those of the database and the models into every program that imports this file. */
export function wiringOf(options: GatewayOptions): Wiring {
  const { config, tools = [], instructions = {}, logger } = options;
  const warn = logger
    ? (detail: string) => logTo(logger, "warn")({ stage: "warning", detail })
    : console.warn;
  if (![true, false, undefined].includes(options.listen)) throw new InputError("listen is true or false.");
  // Release 0.1.0 let a program pass other keys, so they are no error.
  for (const key of Object.keys(options).filter((each) => !OPTIONS.includes(each)))
    warn(`createGateway has no option "${key}". It takes ${OPTIONS.join(", ")}. Settings go in env.`);
  const env = options.env ?? loadKeyedEnvironment(process.cwd(), warn);
  if (tools.some(({ name }) => !/^[\w-]{1,64}$/.test(name ?? "")))
    throw new InputError("Give each tool a name of letters, digits, - and _.");
  const byAgent = Object.entries(instructions).map(([agent, given]) => [
    agent,
    typeof given === "function" ? { instruction: given } : given,
  ]);
  const settings = resolveSettings(env, config, options);
  // A mounted gateway that was given no logger still says what goes wrong.
  const unasked = settings.listens
    ? undefined
    : logTo(console, settings.logLevel === "error" ? "error" : "warn");
  return {
    env,
    settings,
    onActivity: logger ? logTo(logger, settings.logLevel) : unasked,
    plugins: pluginsWith(options),
    tools,
    instructions: Object.fromEntries(byAgent),
  };
}

/** Starts a gateway that is to be mounted in your own server, and resolves once it takes requests. */
export function createGateway(options: GatewayOptions & { listen: false }): Promise<MountedGateway>;
/** Starts a gateway in this process, and resolves once it takes requests. */
export function createGateway(options?: GatewayOptions): Promise<Gateway>;
export async function createGateway(options: GatewayOptions = {}): Promise<Gateway> {
  const { startNode } = await import("./node.js");
  const { url, services, stop, mount } = await startNode(wiringOf(options));
  return {
    url,
    token: services.settings.token,
    stop,
    ...(mount && { fetch: mount.fetch, handler: mount.handler }),
  };
}
