// Puts a gateway together and serves it. wiring.ts makes a node's parts, node.ts starts and stops them, and app.ts
// holds the HTTP routes. This file is the way in for a program that embeds the gateway.

import { builtInPlugins } from "../../plugins/index.js";
import type { InstructionFunction, Instructions, Tool } from "../api-types/own-code.js";
import { type Environment, loadKeyedEnvironment } from "../platform/config/environment.js";
import type { ServerConfigInput } from "../platform/config/server-config.js";
import { resolveSettings } from "../platform/config/settings.js";
import { InputError, type Plugin } from "../plugin/index.js";
import { type Logger, logTo } from "./log.js";
import type { Wiring } from "./wiring.js";

export interface GatewayOptions {
  /** Settings and fallback secrets. Default: the process's environment over ./.env. */
  env?: Environment;
  /** What `serve --config` reads from a file. */
  config?: ServerConfigInput;
  /** Channels of your own. One with the name of a built-in plugin replaces it. */
  plugins?: Plugin[];
  /** Tools of your own. An agent gets one by naming it in its `tools`. */
  tools?: Tool[];
  /** By agent: a function that writes its instruction for each turn, or one for each kind of instruction. */
  instructions?: Record<string, InstructionFunction | Instructions>;
  /** Is told what the gateway does, as the log of `serve` is. It gets no secret, and nothing that people said. */
  logger?: Logger;
}

export interface Gateway {
  /** Where it listens. */
  url: string;
  /** The admin token, for `createClient`. */
  token: string;
  /** Drains and stops. Unfinished work stays in the database for the next node. */
  stop(): Promise<void>;
}

export function wiringOf(options: GatewayOptions): Wiring {
  const { config, plugins = [], tools = [], instructions = {}, logger } = options;
  const warn = logger
    ? (detail: string) => logTo(logger, "warn")({ stage: "warning", detail })
    : console.warn;
  const env = options.env ?? loadKeyedEnvironment(process.cwd(), warn);
  if (tools.some(({ name }) => !/^[\w-]{1,64}$/.test(name ?? "")))
    throw new InputError("Give each tool a name of letters, digits, - and _.");
  const byAgent = Object.entries(instructions).map(([agent, given]) => [
    agent,
    typeof given === "function" ? { instruction: given } : given,
  ]);
  const kept = builtInPlugins.filter(({ name }) => !plugins.some((own) => own.name === name));
  const settings = resolveSettings(env, config);
  return {
    env,
    settings,
    onActivity: logger && logTo(logger, settings.logLevel),
    plugins: [...kept, ...plugins],
    tools,
    instructions: Object.fromEntries(byAgent),
  };
}

/** Starts a gateway in this process, and resolves once it takes requests. */
export async function createGateway(options: GatewayOptions = {}): Promise<Gateway> {
  const { startNode } = await import("./node.js");
  const { url, services, stop } = await startNode(wiringOf(options));
  return { url, token: services.settings.token, stop };
}
