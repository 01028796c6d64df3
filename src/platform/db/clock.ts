/** A correction larger than this means that the server's clock was set, or that another server has taken over. */
const JUMP_MS = 1000;

/**
 * The time on Postgres's clock, without a query. It counts on from the last reading with a clock that is never set, so
 * this machine's own idea of the time decides nothing.
 */
export class DatabaseClock {
  /** What to add to `performance.now()`. */
  private offset?: number;
  private readonly watchers = new Set<() => void>();

  now(): Date {
    return new Date(this.offset === undefined ? Date.now() : performance.now() + this.offset);
  }

  /** The server read `serverMs` at some moment between `askedAt` and now. The clock moves only as far as that demands. */
  learn(serverMs: number, askedAt: number): void {
    const [least, most] = [serverMs - performance.now(), serverMs - askedAt];
    const before = this.offset ?? least;
    this.offset = Math.min(Math.max(before, least), most);
    if (before - this.offset > JUMP_MS) for (const watcher of this.watchers) watcher();
  }

  /** Calls `watcher` whenever the server's clock has been set back. */
  onSetBack(watcher: () => void): void {
    this.watchers.add(watcher);
  }
}
