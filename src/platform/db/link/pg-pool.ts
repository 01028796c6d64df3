import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import pg from "pg";
import type { Link } from "./index.js";
import { guardLogin } from "./login-guard.js";

export interface PgPool {
  pool: pg.Pool;
  /** Ends the pool at once, whatever its connections are waiting for. */
  destroy(): void;
}

/** A pool of node-postgres, the driver of graphile-worker, on connections that the link dials. */
export function pgPoolOn(link: Link, options: Pick<pg.PoolConfig, "max" | "query_timeout">): PgPool {
  const { user, database, channelBinding, connectTimeoutMs } = link.url;
  const sockets = new Set<Socket>();

  class LinkedClient extends pg.Client {
    override connect(): Promise<pg.Client>;
    override connect(callback: (error: Error) => void): void;
    override connect(callback?: (error: Error) => void): Promise<pg.Client> | undefined {
      const connected = link.dial().then((socket) => {
        sockets.add(socket.once("close", () => sockets.delete(socket)));
        if (pool.ending) socket.destroy();
        // The driver expects to open its socket itself, so it is told that it has.
        const connect = (): void => process.nextTick(() => socket.emit("connect"));
        Object.assign(this.connection, { stream: Object.assign(socket, { connect }) });
        Object.assign(this, {
          enableChannelBinding: socket instanceof TLSSocket && channelBinding !== "disable",
        });
        guardLogin(this.connection, link.url);
        return super.connect();
      });
      if (!callback) return connected;
      connected.then(() => (callback as () => void)(), callback);
      return undefined;
    }

    getStartupConf(): Record<string, string> {
      return { ...link.settings, user, database };
    }
  }

  const pool = new pg.Pool({
    ...options,
    Client: LinkedClient,
    user,
    database,
    password: () => link.password(),
    ssl: false,
    sslnegotiation: "postgres",
    connectionTimeoutMillis: 2 * connectTimeoutMs,
  });
  // A connection's error reaches the query that next uses it. Without a listener, it would end the process too.
  pool.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
  return {
    pool,
    destroy() {
      if (!pool.ending) pool.end().catch(() => {});
      for (const socket of sockets) socket.destroy();
    },
  };
}
