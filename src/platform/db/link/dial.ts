import { once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import { withDeadline } from "../../deadline.js";
import { passwordFor, tlsOptionsFor } from "./credentials.js";
import type { DatabaseUrl, Host } from "./url.js";

/** One way to reach a server. */
export interface Route {
  host: Host;
  tls: "never" | "if offered" | "always";
  /** SCRAM takes a password in Unicode's normal form, which the drivers leave undone. Other methods take it as it is. */
  normalizesPassword: boolean;
}

/** The message with which a client asks Postgres for TLS. The answer is "S" or "N". */
const SSL_REQUEST = Buffer.from([0, 0, 0, 8, 4, 210, 22, 47]);
/** Short enough that a firewall or a load balancer does not forget an idle connection. */
const KEEPALIVE_S = 15;

const TLS_TO_TRY: Record<DatabaseUrl["sslMode"], Route["tls"][]> = {
  disable: ["never"],
  allow: ["never", "always"],
  prefer: ["if offered", "never"],
  require: ["always"],
  "verify-ca": ["always"],
  "verify-full": ["always"],
};

function isSocketFolder({ name, address }: Host): boolean {
  return !address && name.startsWith("/");
}

/** In the order in which psql tries them. */
export function routesTo(url: DatabaseUrl, host: Host): Route[] {
  const password = passwordFor(url, host);
  const forms = password === password.normalize("NFKC") ? [false] : [true, false];
  return TLS_TO_TRY[isSocketFolder(host) ? "disable" : url.sslMode].flatMap((tls) =>
    forms.map((normalizesPassword) => ({ host, tls, normalizesPassword })),
  );
}

export function passwordOn(url: DatabaseUrl, { host, normalizesPassword }: Route): string {
  const password = passwordFor(url, host);
  return normalizesPassword ? password.normalize("NFKC") : password;
}

/** Like `once`, but a connection that is closed without an error fails the wait too. */
async function next(socket: Socket, event: string): Promise<unknown[]> {
  const closed = once(socket, "close").then(() => {
    throw Object.assign(new Error("the server closed the connection"), { code: "CONNECTION_CLOSED" });
  });
  return Promise.race([once(socket, event), closed]);
}

async function negotiate(socket: Socket, url: DatabaseUrl, { host, tls }: Route): Promise<Socket> {
  await next(socket, "connect");
  const { keepalives, keepalives_idle, sslnegotiation, sslsni } = url.parameters;
  socket.setNoDelay().setKeepAlive(keepalives !== "0", 1000 * (Number(keepalives_idle) || KEEPALIVE_S));
  if (tls === "never") return socket;
  if (sslnegotiation !== "direct") {
    socket.write(SSL_REQUEST);
    const answer = String(await next(socket, "data"));
    if (answer === "N" && tls === "if offered") return socket;
    if (answer !== "S") throw new Error(`the server does not offer TLS, which sslmode=${url.sslMode} needs`);
  }
  const secure = connectTls({
    ...tlsOptionsFor(url, host),
    socket,
    servername: isIP(host.name) || sslsni === "0" ? undefined : host.name,
    ALPNProtocols: ["postgresql"],
  });
  await next(secure, "secureConnect");
  return secure;
}

/** Gives a socket on which a driver can log in. TLS is settled here, so that it is the same for every driver. */
export async function dial(url: DatabaseUrl, route: Route, closing: AbortSignal): Promise<Socket> {
  const { name, address = name, port } = route.host;
  const socket = connect(
    isSocketFolder(route.host) ? { path: `${name}/.s.PGSQL.${port}` } : { host: address, port },
  ).on("error", () => {}); // whoever uses the socket hears of it too
  const ms = url.connectTimeoutMs;
  const reason = (): Error =>
    Object.assign(new Error(`no answer from ${name}:${port} in ${ms / 1000} s`), { code: "CONNECT_TIMEOUT" });
  try {
    return await withDeadline({ ms, reason, parent: closing }, () => negotiate(socket, url, route));
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
