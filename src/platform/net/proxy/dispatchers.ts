// The way through a proxy for clients of undici: `fetch` and WebSockets.

import type { Socket } from "node:net";
import { Agent, type buildConnector, type Dispatcher, fetch } from "undici";
import { InputError, ProviderError } from "../../../plugin/index.js";
import type { ProxyServer } from "../../config/proxy-variables.js";
import { publicAddressOf } from "../address-guard.js";
import { connectByProxy, loginRefused, type Tunnel } from "./connect.js";
import { targetOf } from "./no-proxy.js";

type Handler = Dispatcher.DispatchHandler;

interface Dispatchers {
  /** For URLs that the operator chose. Each hop of a redirect takes its own way. */
  trusted: Dispatcher;
  /** For any other URL that is to go through a proxy. */
  guarded: Dispatcher;
}

export interface UndiciClients {
  fetch(kind: keyof Dispatchers, url: string | URL, init?: RequestInit): Promise<Response>;
  dispatcher(onError: (error: unknown) => void): Dispatcher;
}

function agentOn(connect: (tunnel: Tunnel) => Promise<Socket>): Agent {
  const connector: buildConnector.connector = (options, done) =>
    void connect({ ...targetOf(options), isSecure: options.protocol === "https:" }).then(
      (socket) => done(null, socket),
      (error: Error) => done(error, null),
    );
  return new Agent({ connect: connector });
}

/** The handler, with some of its methods replaced. */
function changed(handler: Handler, replaced: Handler): Handler {
  return {
    onRequestStart: handler.onRequestStart?.bind(handler),
    onRequestUpgrade: handler.onRequestUpgrade?.bind(handler),
    onResponseStart: handler.onResponseStart?.bind(handler),
    onResponseData: handler.onResponseData?.bind(handler),
    onResponseEnd: handler.onResponseEnd?.bind(handler),
    onResponseError: handler.onResponseError?.bind(handler),
    ...replaced,
  };
}

/** Hands a request to the proxy with its whole URL. */
function forwarder(proxy: ProxyServer, open: Set<Socket>): Dispatcher {
  return agentOn(() => connectByProxy(proxy, open)).compose((dispatch) => (options, handler) => {
    const path = new URL(options.origin ?? "").origin + options.path;
    const headers = {
      ...(options.headers as Record<string, string>),
      "proxy-authorization": proxy.authorization,
    };
    const onResponseStart: Handler["onResponseStart"] = (controller, status, ...rest) =>
      status === 407
        ? controller.abort(loginRefused(proxy))
        : handler.onResponseStart?.(controller, status, ...rest);
    return dispatch({ ...options, path, headers }, changed(handler, { onResponseStart }));
  });
}

function dispatchersFor(
  servers: { http?: ProxyServer; https?: ProxyServer },
  serverFor: (url: URL) => ProxyServer | undefined,
  open: Set<Socket>,
): Dispatchers {
  const serverOf = ({ isSecure }: Tunnel): ProxyServer => servers[isSecure ? "https" : "http"] as ProxyServer;
  const tunnels = agentOn((tunnel) => connectByProxy(serverOf(tunnel), open, tunnel));
  const forwards = servers.http && forwarder(servers.http, open);
  return {
    trusted: new Agent().compose((direct) => (options, handler) => {
      const url = new URL(options.origin ?? "");
      if (!serverFor(url)) return direct(options, handler);
      const isForwarded = forwards && url.protocol === "http:" && !options.upgrade;
      return (isForwarded ? forwards : tunnels).dispatch(options, handler);
    }),
    // Plain HTTP is tunnelled here too. Given a whole URL, the proxy would look up its name again, unchecked.
    guarded: agentOn(async (tunnel) =>
      connectByProxy(serverOf(tunnel), open, {
        ...tunnel,
        checkedAddress: await publicAddressOf(tunnel.host),
      }),
    ),
  };
}

/** The same dispatcher, for a client that would hide why it could not connect. */
function reporting(dispatcher: Dispatcher, onError: (error: unknown) => void): Dispatcher {
  return dispatcher.compose((dispatch) => (options, handler) => {
    const onResponseError: Handler["onResponseError"] = (controller, error) => {
      if (error instanceof ProviderError) onError(error);
      handler.onResponseError?.(controller, error);
    };
    return dispatch(options, changed(handler, { onResponseError }));
  });
}

/** `fetch`, which throws a refusal by the proxy or the guard as it is, where it would say only "fetch failed". */
async function fetchWith(dispatcher: Dispatcher, url: string | URL, init?: RequestInit): Promise<Response> {
  try {
    return (await fetch(url, { ...(init as object), dispatcher })) as unknown as Response;
  } catch (error) {
    const cause = error instanceof Error && error.cause;
    throw cause instanceof ProviderError || cause instanceof InputError ? cause : error;
  }
}

export function undiciClients(...setup: Parameters<typeof dispatchersFor>): UndiciClients {
  const dispatchers = dispatchersFor(...setup);
  return {
    fetch: (kind, url, init) => fetchWith(dispatchers[kind], url, init),
    dispatcher: (onError) => reporting(dispatchers.trusted, onError),
  };
}
