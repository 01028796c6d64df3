// Sends requests through the proxies of HTTPS_PROXY and HTTP_PROXY. This folder is loaded only if one is set.
//
// undici has proxy agents of its own. They cannot ask for an address that the guard has checked, and their errors do
// not tell a refused tunnel from a request that was lost.

import type { Agent } from "node:http";
import type { Socket } from "node:net";
import type { Dispatcher } from "undici";
import { lazyImport } from "../../../plugin/index.js";
import type { Environment } from "../../config/environment.js";
import { noProxyList, type ProxyServer, type ProxyVariables } from "../../config/proxy-variables.js";
import { forwardingAgent, tunnellingAgent } from "./agents.js";
import type { UndiciClients } from "./dispatchers.js";
import { noProxyMatcher, targetOf } from "./no-proxy.js";

const importDispatchers = lazyImport(() => import("./dispatchers.js"));

/** One gateway's proxies, and its connections to them. */
export class Proxies {
  private readonly open = new Set<Socket>();
  private readonly agents: { http?: Agent; https?: Agent };
  private undici?: UndiciClients;
  private exempt = { list: "", has: noProxyMatcher("") };

  constructor(
    private readonly servers: ProxyVariables["servers"],
    private readonly env: Environment,
  ) {
    this.agents = {
      http: servers.http && forwardingAgent(servers.http, this.open),
      https: servers.https && tunnellingAgent(servers.https, this.open),
    };
  }

  /** The proxy that carries a URL, if one does. */
  serverFor(url: URL): ProxyServer | undefined {
    // Read each time, since `dev` adds to it whenever it starts a stand-in.
    const list = noProxyList(this.env);
    if (list !== this.exempt.list) this.exempt = { list, has: noProxyMatcher(list) };
    return this.exempt.has(targetOf(url)) ? undefined : this.servers[schemeOf(url)];
  }

  /** The `node:http` agent for a URL that the operator chose, unless it is reached directly. */
  agentFor(url: URL): Agent | undefined {
    return this.serverFor(url) && this.agents[schemeOf(url)];
  }

  async fetch(kind: "trusted" | "guarded", url: string | URL, init?: RequestInit): Promise<Response> {
    return (await this.loadUndici()).fetch(kind, url, init);
  }

  /** For a library that connects by itself, to an address that the operator or a provider chose. */
  async dispatcher(onError: (error: unknown) => void): Promise<Dispatcher> {
    return (await this.loadUndici()).dispatcher(onError);
  }

  close(): void {
    for (const socket of this.open) socket.destroy();
  }

  private async loadUndici(): Promise<UndiciClients> {
    const { undiciClients } = await importDispatchers();
    this.undici ??= undiciClients(this.servers, (url) => this.serverFor(url), this.open);
    return this.undici;
  }
}

function schemeOf({ protocol }: URL): "http" | "https" {
  return protocol === "https:" ? "https" : "http";
}
