// Rate limits on messages, tokens and cost, for a conversation, a person or an agent. Ingress checks them before it
// stores an event, and a run before each model turn. Each use is kept with its time, so the windows slide exactly.

import { LRUCache } from "lru-cache";
import type { Sql } from "postgres";
import type { RateLimitConfig } from "../../platform/config/monitoring-schema.js";
import type { Write } from "../../platform/db/index.js";
import { formatUsd, fromNanoUsd, toNanoUsd } from "../../plugin/dollars.js";
import { formatDuration } from "../../plugin/duration.js";
import type { LimitReached } from "../../plugin/index.js";
import { bucketOf, noticeBucketOf, WINDOW_MS } from "./buckets.js";
import { type MemoryMarks, type Meter, memoryMeter, sqlMeter } from "./meters.js";

/** Who is counted, under each scope. */
export type Subject = Record<"session" | "user" | "agent", string>;
type Limit = RateLimitConfig["limits"][number] & { bucket: string; windowMs: number };

/** An agent's rate limits, as they apply to one sender in one conversation. */
export class RateLimits {
  private readonly limits: Limit[];

  constructor(
    private readonly meter: () => Meter,
    private readonly now: () => Date,
    config: RateLimitConfig,
    private readonly subject: Subject,
  ) {
    this.limits = config.limits.map((limit) => {
      const scope = limit.scope ?? config.scope;
      return {
        ...limit,
        scope,
        bucket: bucketOf(subject.agent, scope, subject[scope], limit.type),
        windowMs: WINDOW_MS[limit.window],
      };
    });
  }

  get buckets(): string[] {
    return [...new Set(this.limits.map(({ bucket }) => bucket))].sort();
  }

  has(type: Limit["type"]): boolean {
    return this.limits.some((limit) => limit.type === type);
  }

  /** Of the limits that are used up, the one that frees up last. */
  async reached(only?: Limit["type"][]): Promise<LimitReached | undefined> {
    const meter = this.meter();
    const found: LimitReached[] = [];
    for (const { type, window, limit, bucket, windowMs } of this.limits) {
      if (only && !only.includes(type)) continue;
      const isCost = type === "cost";
      const { used, freeAt } = await meter.read(bucket, windowMs, isCost ? toNanoUsd(limit) : limit);
      if (!freeAt) continue;
      const retryAfterSeconds = Math.max(1, Math.ceil((freeAt.getTime() - this.now().getTime()) / 1000));
      found.push({ type, window, limit, current: isCost ? fromNanoUsd(used) : used, retryAfterSeconds });
    }
    return found.sort((a, b) => b.retryAfterSeconds - a.retryAfterSeconds)[0];
  }

  /** A cost is counted in billionths of a dollar. */
  count(type: Limit["type"], amount: number): Write[] {
    const ofType = this.limits.filter((limit) => limit.type === type);
    const keepMs = Math.max(...ofType.map(({ windowMs }) => windowMs));
    return [...new Set(ofType.map(({ bucket }) => bucket))].flatMap((bucket) =>
      this.meter().mark(bucket, amount, keepMs),
    );
  }

  /**
   * A person is told of a limit once in each window. Returns null if they have been, or else the writes that record it.
   */
  async firstNotice(limited: LimitReached): Promise<Write[] | null> {
    const { bucket, windowMs } = this.noticesOf(limited);
    return (await this.hasNoticed(limited)) ? null : this.meter().mark(bucket, 1, windowMs);
  }

  async hasNoticed(limited: LimitReached): Promise<boolean> {
    const { bucket, windowMs } = this.noticesOf(limited);
    return (await this.meter().read(bucket, windowMs, 1)).used > 0;
  }

  private noticesOf({ type, window }: LimitReached): Pick<Limit, "bucket" | "windowMs"> {
    const bucket = noticeBucketOf(this.subject.agent, this.subject.user, type, window);
    return { bucket, windowMs: WINDOW_MS[window as Limit["window"]] };
  }
}

/** Counts use against rate limits, in Postgres or, for `backend: "memory"`, on this node alone. */
export class Limiter {
  private marks?: MemoryMarks;

  constructor(private readonly now: () => Date) {}

  limitsFor(sql: Sql, config: RateLimitConfig, subject: Subject): RateLimits {
    const meter = (): Meter => {
      if (config.backend !== "memory") return sqlMeter(sql, this.now());
      this.marks ??= new LRUCache({ max: 100_000 });
      return memoryMeter(this.marks, this.now());
    };
    return new RateLimits(meter, this.now, config, subject);
  }
}

export function describeLimit({ type, window, limit, retryAfterSeconds }: LimitReached): string {
  const amount = { count: `${limit} messages`, token: `${limit} tokens`, cost: formatUsd(limit) }[type];
  return `The limit of ${amount} per ${window} is reached. Try again in ${formatDuration(retryAfterSeconds * 1000)}.`;
}

export function unpricedWarning(model: string): string {
  return (
    `The price of ${model} is unknown, so the cost limit does not count what it uses. ` +
    `Add "${model}" to "prices" in the server's config, or use a token limit.`
  );
}
