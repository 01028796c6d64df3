import type { Finding } from "../../plugin/index.js";
import type { Environment } from "../config/environment.js";
import { readProxyVariables } from "../config/proxy-variables.js";
import type { Scrubber } from "../secrets/scrubber.js";
import { type GuardedRequest, guardedFetch } from "./guarded-fetch.js";
import { modelFetch } from "./model-fetch.js";
import type { Proxies } from "./proxy/index.js";

/** A node's ways to make a request. Each heeds that node's proxy settings, which the global `fetch` does not. */
export interface Network {
  /** For a URL that the operator configured. */
  fetch(url: string | URL, init?: RequestInit): Promise<Response>;
  /** For a URL that came from an event, a caller or a model. The operator's `trustedHosts` may be private. */
  fetchGuarded(url: string, request: GuardedRequest, trustedHosts?: string[]): Promise<Response>;
  fetchModel: typeof fetch;
  /** Unset where no proxy is. */
  proxies?: Proxies;
  /** The proxy settings that are ignored, and why. */
  faults: Finding[];
}

export async function openNetwork(
  env: Environment,
  allowedPrivateHosts: string[],
  scrubber: Scrubber,
): Promise<Network> {
  const { servers, faults, secrets } = readProxyVariables(env);
  for (const [variable, value] of secrets) scrubber.learn(variable, value);
  const proxies =
    (servers.http ?? servers.https) && new (await import("./proxy/index.js")).Proxies(servers, env);
  return {
    fetch: (url, init) => (proxies ? proxies.fetch("trusted", url, init) : fetch(url, init)),
    fetchGuarded: (url, request, trustedHosts = []) =>
      guardedFetch(url, request, [...allowedPrivateHosts, ...trustedHosts], proxies),
    fetchModel: modelFetch(proxies),
    proxies,
    faults,
  };
}
