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

type OnConnect = (error: Error | undefined, client: pg.PoolClient | undefined, giveBack: () => void) => void;

/**
 * graphile-worker 0.17 gives its listening connection back twice if that fails while the worker stops. The driver throws
 * at the second time, where nobody can catch it.
 */
class ForgivingPool extends pg.Pool {
  override connect(): Promise<pg.PoolClient>;
  override connect(callback: OnConnect): void;
  override connect(callback?: OnConnect): Promise<pg.PoolClient> | undefined {
    if (!callback) return super.connect();
    super.connect((error, client, giveBack) => {
      // Without a connection there is nothing to give back, and the driver may pass no way to.
      let isGivenBack = !client;
      callback(error, client, (fault?: Error) => {
        if (!isGivenBack) giveBack(fault);
        isGivenBack = true;
      });
    });
    return undefined;
  }
}

/** A pool of node-postgres, the driver of graphile-worker, on connections that the link dials. */
export function pgPoolOn(link: Link, options: Pick<pg.PoolConfig, "max" | "query_timeout">): PgPool {
  const { user, database, channelBinding, connectTimeoutMs } = link.url;
  const sockets = new Set<Socket>();

  class LinkedClient extends pg.Client {
    override connect(): Promise<pg.Client>;
    override connect(callback: (error: Error) => void): void;
    override connect(callback?: (error: Error) => void): Promise<pg.Client> | undefined {
      // An error reaches the query that next uses the connection. Without a listener it would end the process too, and
      // one can come with the server's welcome, before the pool listens.
      this.on("error", () => {});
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

  const pool = new ForgivingPool({
    ...options,
    Client: LinkedClient,
    user,
    database,
    password: () => link.password(),
    ssl: false,
    sslnegotiation: "postgres",
    connectionTimeoutMillis: 2 * connectTimeoutMs,
  });
  // The pool repeats the errors of its idle connections. graphile-worker prints a warning unless both have a listener.
  pool.on("error", () => {}).on("connect", () => {});
  return {
    pool,
    destroy() {
      if (!pool.ending) pool.end().catch(() => {});
      for (const socket of sockets) socket.destroy();
    },
  };
}
