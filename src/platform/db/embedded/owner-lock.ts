import { setTimeout as sleep } from "node:timers/promises";
import postgres, { type Sql } from "postgres";

/** Whoever holds this lock will stop the server, so there can be only one. It dies with its holder's connection. */
export class OwnerLock {
  private holder?: Sql;

  /** `onLost` is called when the connection that held it has closed. */
  constructor(
    private readonly url: string,
    private readonly onLost: () => void,
  ) {}

  /** False if another process has it. Throws if the server does not say within `ms`. */
  async claim(ms: number): Promise<boolean> {
    if (this.holder) return true;
    const sql: Sql = postgres(this.url, {
      max: 1,
      max_lifetime: null,
      idle_timeout: 0,
      onnotice: () => {},
      onclose: () => {
        if (this.holder !== sql) return;
        void this.release();
        this.onLost();
      },
    });
    const answered = new AbortController();
    try {
      const [lock] = await Promise.race([
        sql`select pg_try_advisory_lock(hashtext('swarmlord:embedded')) as taken`,
        sleep(ms, undefined, answered).then(() =>
          Promise.reject(new Error(`no answer within ${ms / 1000} s`)),
        ),
      ]);
      if (lock?.taken) this.holder = sql;
      return this.holder === sql;
    } finally {
      answered.abort();
      if (this.holder !== sql) await sql.end({ timeout: 0 });
    }
  }

  async release(): Promise<void> {
    const { holder } = this;
    this.holder = undefined;
    await holder?.end({ timeout: 1 });
  }
}
