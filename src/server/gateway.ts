import { builtInPlugins } from "../../plugins/index.js";
import { type Environment, loadEnvironment } from "../config/environment.js";
import type { ServerConfigInput } from "../config/server-config.js";
import { resolveSettings } from "../config/settings.js";
import type { Plugin } from "../plugin/index.js";
import type { Wiring } from "./open-services.js";

export interface GatewayOptions {
  /** Settings and fallback secrets. Default: the process's environment over ./.env. */
  env?: Environment;
  /** What `serve --config` reads from a file. */
  config?: ServerConfigInput;
  /** Channels of your own. One with the name of a built-in plugin replaces it. */
  plugins?: Plugin[];
}

export interface Gateway {
  /** Where it listens. */
  url: string;
  /** The admin token, for `createClient`. */
  token: string;
  /** Drains and stops. Unfinished work stays in the database for the next node. */
  stop(): Promise<void>;
}

export function wiringOf({
  env = loadEnvironment(process.cwd()),
  config,
  plugins = [],
}: GatewayOptions): Wiring {
  const kept = builtInPlugins.filter(({ name }) => !plugins.some((own) => own.name === name));
  return { env, settings: resolveSettings(env, config), plugins: [...kept, ...plugins] };
}

/** Starts a gateway in this process, and resolves once it takes requests. */
export async function createGateway(options: GatewayOptions = {}): Promise<Gateway> {
  const { startNode } = await import("./node.js");
  const { url, services, stop } = await startNode(wiringOf(options));
  return { url, token: services.settings.token, stop };
}
