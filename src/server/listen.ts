import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { getRequestListener } from "@hono/node-server";
import { InputError, messageOf } from "../plugin/index.js";

export type Handler = Parameters<typeof getRequestListener>[0];

export interface Listener {
  url: string;
  server: Server;
  /** Refuses new connections, and gives requests in progress until `graceOver`. */
  close(graceOver?: Promise<unknown>): Promise<void>;
}

/** `keepAliveMs` must be longer than a load balancer's own limit, so that it never reuses a connection that we are closing. */
export async function listen(
  host: string,
  port: number,
  handler: Handler,
  keepAliveMs = 65_000,
): Promise<Listener> {
  const server = createServer(
    { keepAliveTimeout: keepAliveMs },
    getRequestListener(handler, { overrideGlobalObjects: false }),
  );
  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EADDRINUSE") {
      throw new InputError(`Port ${port} is already in use: stop what is using it, or set PORT to another.`);
    }
    throw new InputError(`Cannot listen on ${host}:${port} (${messageOf(error)}): check HOST and PORT.`);
  }
  const reachableHost = ["0.0.0.0", "::"].includes(host)
    ? "127.0.0.1"
    : host.includes(":")
      ? `[${host}]`
      : host;
  return {
    url: `http://${reachableHost}:${(server.address() as AddressInfo).port}`,
    server,
    async close(graceOver = Promise.resolve()) {
      const closed = once(server.close(), "close");
      const sweep = setInterval(() => server.closeIdleConnections(), 20);
      await Promise.race([closed, graceOver]);
      clearInterval(sweep);
      server.closeAllConnections();
      await closed;
    },
  };
}
