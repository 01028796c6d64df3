// One connection that asks Postgres for the time every second. When a server fails over, its connections may go silent
// without being closed, and this is how a node notices. The same connection hears all of the node's notifications.

import type { Sql } from "postgres";
import { DatabaseClock } from "../clock.js";
import type { Link } from "./index.js";

interface Listener {
  hear(payload: string): void;
  /** Called once the channel is heard again, after a time in which notifications may have been missed. */
  afterGap?(): Promise<void> | void;
}

const PING_MS = 1000;
/** Counted in turns of the timer and not in time, so that a node that was itself frozen does not blame the server. */
const SILENT_AFTER_PINGS = 8;

export class Sentinel {
  /** Also for a small query that must get through while every other connection waits for a lock. */
  readonly sql: Sql;
  readonly clock = new DatabaseClock();
  private readonly listeners = new Map<string, Listener>();
  private timer?: NodeJS.Timeout;
  /** How many turns of the timer the ping under way has lasted. */
  private pingAge?: number;
  private isSeekingWritable = false;

  constructor(
    private readonly link: Link,
    private readonly onError: (error: unknown) => void,
    /** False for work that is one transaction, which must stay on its server. */
    private readonly mayMove = true,
  ) {
    this.sql = link.pool({
      max: 1,
      max_lifetime: null,
      idle_timeout: null,
      prepare: false,
      onnotify: (channel, payload) => this.listeners.get(channel)?.hear(payload),
    });
  }

  /** Throws if the server cannot be reached. */
  async start(): Promise<void> {
    await this.link.server();
    this.timer = setInterval(() => this.turn(), PING_MS);
    await this.ping();
  }

  /** Whether some of the node's connections may not write. */
  get isReadOnly(): boolean {
    return this.link.hasReadOnlyConnections;
  }

  stop(): void {
    clearInterval(this.timer);
  }

  /** Resolves once the channel is heard, or has failed to be. Each ping listens again where it has to. */
  async listen(channel: string, listener: Listener): Promise<void> {
    this.listeners.set(channel, listener);
    await this.sql`listen ${this.sql(channel)}`.catch(() => {});
  }

  private turn(): void {
    // Whoever needs the database reports that it is down, so a failed ping says nothing.
    if (this.pingAge === undefined) this.ping().catch(() => this.link.chooseAgain());
    else if (++this.pingAge % SILENT_AFTER_PINGS === 0) {
      const seconds = (SILENT_AFTER_PINGS * PING_MS) / 1000;
      this.onError(
        new Error(`The database has not answered for ${seconds} s, so its connections are made anew.`),
      );
      this.link.cutConnections();
    }
  }

  private async ping(): Promise<void> {
    this.pingAge = 0;
    try {
      const wanted = [...this.listeners];
      const askedAt = performance.now();
      const [{ ms, readonly, channels }] = await this.sql<
        [{ ms: number; readonly: boolean; channels: string[] }]
      >`
        select extract(epoch from clock_timestamp())::float8 * 1000 as ms,
          current_setting('transaction_read_only')::bool as readonly, to_json(array(select pg_listening_channels())) as channels`;
      this.clock.learn(ms, askedAt);
      if (readonly) this.link.hasReadOnlyConnections = true;
      if (this.isReadOnly && this.mayMove) void this.moveToWritable();
      for (const [channel, { afterGap }] of wanted.filter(([name]) => !channels.includes(name))) {
        await this.sql`listen ${this.sql(channel)}`;
        afterGap?.()?.catch(this.onError);
      }
    } finally {
      this.pingAge = undefined;
    }
  }

  /** A connection to a demoted server, or one that was opened in a read-only spell, never gets better by itself. */
  private async moveToWritable(): Promise<void> {
    if (this.isSeekingWritable) return;
    this.isSeekingWritable = true;
    if (await this.link.chooseWritable()) this.link.renewConnections();
    this.isSeekingWritable = false;
  }
}
