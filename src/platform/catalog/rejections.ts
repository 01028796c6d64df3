import type { Sql } from "postgres";
import { countRejections, REJECTIONS_KEPT, type Rejection } from "./endpoints.js";

/** So many rejections in a period are written at once. The rest wait for its end, and share one write for each endpoint. */
const WRITTEN_AT_ONCE = 5;
const PERIOD_MS = 1000;

/** Counts the requests that an endpoint has refused, at a cost to the database that strangers cannot raise. */
export class Rejections {
  private readonly unwritten = new Map<string, { count: number; latest: Rejection[] }>();
  private inPeriod = 0;
  private timer?: NodeJS.Timeout;
  private writing = Promise.resolve();
  private isQueued = false;

  constructor(
    private readonly sql: Sql,
    private readonly timeOfDay: () => number,
    private readonly onError: (error: unknown) => void,
  ) {}

  async count(endpointId: string, reason: string): Promise<void> {
    const { count = 0, latest = [] } = this.unwritten.get(endpointId) ?? {};
    const rejection = { at: new Date(this.timeOfDay()).toISOString(), reason };
    this.unwritten.set(endpointId, {
      count: count + 1,
      latest: [rejection, ...latest].slice(0, REJECTIONS_KEPT),
    });
    this.timer ??= setTimeout(() => {
      [this.timer, this.inPeriod] = [undefined, 0];
      void this.flush();
    }, PERIOD_MS).unref();
    if (++this.inPeriod <= WRITTEN_AT_ONCE) await this.flush();
  }

  /** Writes what is held back, one write at a time. It never throws, and a count that cannot be written is lost. */
  flush(): Promise<void> {
    if (this.isQueued) return this.writing;
    this.isQueued = true;
    this.writing = this.writing.then(async () => {
      this.isQueued = false;
      const held = [...this.unwritten];
      this.unwritten.clear();
      for (const [id, { count, latest }] of held)
        await countRejections(this.sql, id, count, latest).catch(this.onError);
    });
    return this.writing;
  }
}
