// Opens connections by way of a proxy. No byte of a request is written here, so every failure is `unavailable`.

import { once } from "node:events";
import http from "node:http";
import net, { type Socket } from "node:net";
import tls from "node:tls";
import { messageOf, ProviderError } from "../../../plugin/index.js";
import type { ProxyServer } from "../../config/proxy-variables.js";
import { withDeadline } from "../../deadline.js";
import type { Target } from "./no-proxy.js";

export interface Tunnel extends Target {
  isSecure: boolean;
  /** The address that the guard has checked. The proxy is asked for it, so that it cannot resolve the name anew. */
  checkedAddress?: string;
}

/** Shorter than a send's default deadline, after which a send could no longer be known never to have left. */
const CONNECT_SECONDS = 8;
const KEEP_ALIVE_MS = 60_000;

export function loginRefused({ variable }: ProxyServer): ProviderError {
  return new ProviderError(
    `The proxy in ${variable} refused the login (HTTP 407). Set ${variable} to http://user:password@host:port, with the password percent-encoded.`,
    "unavailable",
  );
}

function tunnelRefused(proxy: ProxyServer, { host, checkedAddress }: Tunnel, status: number): ProviderError {
  if (status === 407) return loginRefused(proxy);
  const fix =
    checkedAddress && checkedAddress !== host
      ? `The address guard asked for it by its address. If the proxy goes by names, add ${host} to SWARMLORD_ALLOW_PRIVATE_URLS.`
      : `Let the proxy reach it, or add ${host} to NO_PROXY.`;
  return new ProviderError(
    `The proxy in ${proxy.variable} answered HTTP ${status} when asked for ${host}. ${fix}`,
    "unavailable",
  );
}

/** Only an error's code is told, since its message holds a part of the variable's value. */
function failure(what: string, fix: string): (error: NodeJS.ErrnoException) => never {
  return (error) => {
    const advice = /CERT|SIGNATURE/.test(error.code ?? "")
      ? "If the proxy has a certificate authority of its own, name that file in NODE_EXTRA_CA_CERTS."
      : fix;
    throw new ProviderError(`${what} (${error.code ?? messageOf(error)}). ${advice}`, "unavailable");
  };
}

/** TLS takes no address as a server's name, and checks the certificate against `host` then. */
function serverName(host: string): string | undefined {
  return net.isIP(host) ? undefined : host;
}

async function askForTunnel(proxy: ProxyServer, socket: Socket, tunnel: Tunnel): Promise<void> {
  const address = tunnel.checkedAddress ?? tunnel.host;
  const path = `${net.isIPv6(address) ? `[${address}]` : address}:${tunnel.port}`;
  const headers = {
    host: path,
    connection: "keep-alive",
    ...(proxy.authorization && { "proxy-authorization": proxy.authorization }),
  };
  const request = http.request({ method: "CONNECT", path, headers, createConnection: () => socket }).end();
  const [{ statusCode }] = await once(request, "connect").catch(
    failure(
      `The proxy in ${proxy.variable} gave no answer when asked for ${tunnel.host}`,
      `Check the scheme and the port in ${proxy.variable}.`,
    ),
  );
  if (statusCode < 200 || statusCode > 299) throw tunnelRefused(proxy, tunnel, statusCode);
}

async function startTls({ variable }: ProxyServer, socket: Socket, { host }: Tunnel): Promise<Socket> {
  const secured = tls.connect({ socket, host, servername: serverName(host), ALPNProtocols: ["http/1.1"] });
  await once(secured, "secureConnect").catch(
    failure(
      `Could not start TLS with ${host} through the proxy in ${variable}`,
      `Let the proxy reach it, or add ${host} to NO_PROXY.`,
    ),
  );
  return secured;
}

/** Connects to the proxy, and then through it if a tunnel is given. The socket stays in `open` until it closes. */
export async function connectByProxy(
  proxy: ProxyServer,
  open: Set<Socket>,
  tunnel?: Tunnel,
): Promise<Socket> {
  const { variable, isSecure, host, port } = proxy;
  const socket = isSecure
    ? tls.connect({ host, port, servername: serverName(host) })
    : net.connect({ host, port });
  open.add(socket.once("close", () => open.delete(socket)));
  // A model may be silent for many minutes, and a firewall forgets a connection that is.
  socket.setKeepAlive(true, KEEP_ALIVE_MS).setNoDelay(true);
  // Whoever uses the socket hears its errors. This covers the moments between two users.
  socket.on("error", () => {});

  const fix = `Check that it runs, and the host and port in ${variable}.`;
  const reason = (): Error =>
    new ProviderError(
      `The proxy in ${variable} opened no connection within ${CONNECT_SECONDS} s. ${fix}`,
      "unavailable",
    );
  try {
    return await withDeadline({ ms: CONNECT_SECONDS * 1000, reason }, async () => {
      await once(socket, isSecure ? "secureConnect" : "connect").catch(
        failure(`Could not connect to the proxy in ${variable}`, fix),
      );
      if (tunnel) await askForTunnel(proxy, socket, tunnel);
      return tunnel?.isSecure ? startTls(proxy, socket, tunnel) : socket;
    });
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
