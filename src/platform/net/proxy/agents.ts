// The way through a proxy for clients of `node:http`.

import http, { type ClientRequest, type ClientRequestArgs, type IncomingMessage } from "node:http";
import https from "node:https";
import type { Socket } from "node:net";
import type { ProxyServer } from "../../config/proxy-variables.js";
import { connectByProxy, loginRefused } from "./connect.js";

/** The same as Node's own agent has. The time-out closes only a connection that no request is using. */
const POOLING = { keepAlive: true, timeout: 5000 };

type Connected = (error: Error | null, socket?: Socket) => void;

/** A request gets its socket only once the way is open, and checks its deadline at that moment. */
function connecting(agent: http.Agent, connect: (options: ClientRequestArgs) => Promise<Socket>): http.Agent {
  const createConnection = (options: ClientRequestArgs, done: Connected): void =>
    void connect(options).then((socket) => done(null, socket), done);
  return Object.assign(agent, { createConnection });
}

export function tunnellingAgent(proxy: ProxyServer, open: Set<Socket>): http.Agent {
  return connecting(new https.Agent(POOLING), ({ host, port }) =>
    connectByProxy(proxy, open, { host: String(host), port: Number(port), isSecure: true }),
  );
}

/** Plain HTTP is handed to the proxy with its whole URL, since many proxies open tunnels only to port 443. */
export function forwardingAgent(proxy: ProxyServer, open: Set<Socket>): http.Agent {
  const agent = connecting(new http.Agent(POOLING), () => connectByProxy(proxy, open));
  const addRequest = Reflect.get(agent, "addRequest").bind(agent);
  return Object.assign(agent, {
    addRequest(request: ClientRequest, options: ClientRequestArgs): void {
      const host = options.host?.includes(":") ? `[${options.host}]` : options.host;
      request.path = new URL(`http://${host}:${options.port}`).origin + request.path;
      if (proxy.authorization) request.setHeader("proxy-authorization", proxy.authorization);
      request.prependOnceListener("response", (response: IncomingMessage) => {
        if (response.statusCode !== 407) return;
        request.emit("error", loginRefused(proxy));
        request.destroy();
      });
      addRequest(request, options);
    },
  });
}
