// How this process reaches Postgres. Every connection of both drivers is dialled here, by one reading of the URL and
// to the one server that was chosen among its hosts. So they can also all be cut at once, when that server is gone.

import { setMaxListeners } from "node:events";
import type { Socket } from "node:net";
import postgres, { type Options, type PostgresType, type Sql } from "postgres";
import { messageOf } from "../../../plugin/index.js";
import { SharedTry } from "../../shared-try.js";
import { dial, passwordOn, type Route, routesTo } from "./dial.js";
import { type DatabaseUrl, type Host, parseDatabaseUrl } from "./url.js";

export type PoolOptions = Options<Record<string, PostgresType>> & { max: number };

interface Server {
  route: Route;
  isReadOnly: boolean;
  isStandby: boolean;
}

const APPLICATION_NAME = "swarmlord";
/** The server tells each connection of these settings. */
const READ_ONLY_SIGNS = ["default_transaction_read_only", "in_hot_standby"];

type Fit = (server: Server) => boolean;
const anyServer: Fit = () => true;

/** The best server for each `target_session_attrs`, and then one that will do. A gateway writes, so `any` has a best. */
const FITS: Record<DatabaseUrl["session"], [best: Fit, otherwise?: Fit]> = {
  any: [({ isReadOnly }) => !isReadOnly, anyServer],
  "read-write": [({ isReadOnly }) => !isReadOnly],
  "read-only": [({ isReadOnly }) => isReadOnly],
  primary: [({ isStandby }) => !isStandby],
  standby: [({ isStandby }) => isStandby],
  "prefer-standby": [({ isStandby }) => isStandby, anyServer],
};

/**
 * A host that is down, starting or full gets no second try with or without TLS. That would cost the same wait again, or
 * by chance settle on plain text.
 */
function isUnavailable(error: unknown): boolean {
  const { code = "", syscall } = error as NodeJS.ErrnoException;
  return /^(CONNECT_TIMEOUT|53|57)/.test(code) || syscall === "connect" || syscall === "getaddrinfo";
}

export class Link {
  readonly url: DatabaseUrl;
  /** Set when a connection has found that it may not write. It may stay so after the server allows writes again. */
  hasReadOnlyConnections = false;
  private chosen?: Server;
  private readonly choosing = new SharedTry<Server>();
  /** Outlasts `chosen`, so that an old primary that has come back is not preferred to the host that took over. */
  private hostInUse?: Host;
  private readonly sockets = new Map<Socket, Host>();
  private readonly pools: Sql[] = [];
  private readonly closing = new AbortController();

  constructor(url: string) {
    this.url = parseDatabaseUrl(url);
    setMaxListeners(0, this.closing.signal);
  }

  /** For a message. */
  get address(): string {
    return this.url.hosts.map(({ name, port }) => `${name}:${port}`).join();
  }

  /** What each connection tells the server as it logs in. PgBouncer refuses any setting here but a few. */
  get settings(): Record<string, string> {
    return { application_name: APPLICATION_NAME, ...this.url.settings };
  }

  /** A pool of postgres.js, which `close` ends. */
  pool(options: PoolOptions): Sql {
    const pool = this.driver(
      options,
      () => this.dial(),
      () => this.password(),
    );
    this.pools.push(pool);
    return pool;
  }

  async dial(): Promise<Socket> {
    const chosen = await this.server();
    const socket = await this.dialRoute(chosen.route).catch((error: unknown) => {
      if (this.chosen === chosen) this.chooseAgain();
      throw error;
    });
    if (chosen.route.host === this.hostInUse) return socket;
    socket.destroy();
    return this.dial();
  }

  async password(): Promise<string> {
    return passwordOn(this.url, (await this.server()).route);
  }

  /** The server that new connections go to. */
  async server(): Promise<Server> {
    return this.chosen ?? this.use(await this.choosing.join(() => this.choose()));
  }

  /** The next connection goes through the hosts again. */
  chooseAgain(): void {
    this.chosen = undefined;
  }

  /** Goes through the hosts, and sends new connections to one that takes writes. False if none does. */
  async chooseWritable(): Promise<boolean> {
    const server = await this.choose().catch(() => undefined);
    if (!server || server.isReadOnly) return false;
    this.use(server);
    return true;
  }

  /** Lets each connection finish what it is doing, and then replaces it. */
  renewConnections(): void {
    this.hasReadOnlyConnections = false;
    for (const pool of this.pools) {
      // A pool passes a setting on only when it differs from the last that it heard.
      for (const name of READ_ONLY_SIGNS) delete pool.parameters[name];
      void pool.close();
    }
  }

  /** Fails whatever waits on a connection now. Later queries get new ones. */
  cutConnections(): void {
    this.chooseAgain();
    for (const socket of this.sockets.keys()) socket.destroy();
  }

  /** Queries that have been sent get `graceSeconds` to finish. Later ones fail. */
  async close(graceSeconds = 2): Promise<void> {
    const ended = Promise.all(this.pools.map((pool) => pool.end({ timeout: graceSeconds })));
    if (graceSeconds > 0) await ended;
    this.closing.abort(new Error("The connections to the database have been closed."));
    this.cutConnections();
    await ended;
  }

  /** A node that wrote to two servers at once would lose track of its work, so connections to any other are cut. */
  private use(server: Server): Server {
    if (server.route.host !== this.hostInUse)
      for (const [socket, host] of this.sockets) if (host !== server.route.host) socket.destroy();
    [this.chosen, this.hostInUse] = [server, server.route.host];
    return server;
  }

  private async dialRoute(route: Route): Promise<Socket> {
    const socket = await dial(this.url, route, this.closing.signal);
    this.sockets.set(
      socket.once("close", () => this.sockets.delete(socket)),
      route.host,
    );
    return socket;
  }

  private driver(options: PoolOptions, socket: () => Promise<Socket>, pass: () => Promise<string>): Sql {
    const { hosts, user, database, channelBinding, connectTimeoutMs, parameters } = this.url;
    const { prepare, require_auth, max_lifetime, idle_timeout } = parameters;
    return postgres({
      // The host is only for the driver's messages.
      host: this.address.replaceAll(",", " or ").replace(/:\d+$/, ""),
      port: hosts.at(-1)?.port,
      user,
      database,
      pass,
      socket: socket as () => Promise<postgres.SocketLike>,
      ssl: false,
      keep_alive: 0,
      channel_binding: channelBinding,
      require_auth,
      prepare: prepare !== "false",
      max_lifetime: Number(max_lifetime) || undefined,
      idle_timeout: Number(idle_timeout) || undefined,
      connect_timeout: connectTimeoutMs / 1000,
      backoff: (attempt: number) => Math.min(0.05 * 2 ** attempt, 1),
      onnotice: () => {},
      onparameter: (name, value) => {
        if (value === "on" && READ_ONLY_SIGNS.includes(name)) this.hasReadOnlyConnections = true;
      },
      ...options,
      connection: { ...this.settings, ...options.connection },
    }) as unknown as Sql;
  }

  /** Logs in, since a server may take a login only with TLS, or only without. */
  private async tryRoute(route: Route): Promise<Server> {
    const seconds = this.url.connectTimeoutMs / 1000;
    let tries = 0;
    // The driver would go on trying a server that hangs up, while the next host waits.
    const dialOnce = async (): Promise<Socket> => {
      if (tries++ > 0) throw new Error("the server closed the connection");
      return this.dialRoute(route);
    };
    const trial = this.driver(
      { max: 1, query_timeout: seconds, cancel_timeout: 1, fetch_types: false, onparameter: undefined },
      dialOnce,
      async () => passwordOn(this.url, route),
    );
    try {
      const [state] = await trial.unsafe<[Omit<Server, "route">]>(
        `select current_setting('transaction_read_only')::bool as "isReadOnly", pg_is_in_recovery() as "isStandby"`,
      );
      return { route, ...state };
    } finally {
      await trial.end({ timeout: 1 });
    }
  }

  private async choose(): Promise<Server> {
    const [isBest, willDo] = FITS[this.url.session];
    const [found, errors]: [Server[], unknown[]] = [[], []];
    const hosts = this.url.hosts.toSorted(
      (a, b) => Number(b === this.hostInUse) - Number(a === this.hostInUse),
    );
    for (const host of hosts) {
      for (const route of routesTo(this.url, host)) {
        try {
          const server = await this.tryRoute(route);
          if (isBest(server)) return server;
          found.push(server);
          break;
        } catch (error) {
          errors.push(error);
          if (isUnavailable(error)) break;
        }
      }
    }
    const second = willDo && found.find(willDo);
    if (second) return second;
    if (found.length > 0) errors.push(new Error(`no server that answered is ${this.url.session}`));
    const messages = [...new Set(errors.map(messageOf))];
    throw messages.length === 1 ? errors[0] : new Error(messages.join("; "));
  }
}
