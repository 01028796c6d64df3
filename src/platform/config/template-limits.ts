// Templates run on the main thread, over events that anyone may have written. These bounds keep that short.

import type { Context, FilterImplOptions } from "liquidjs";

const WORK_MS = 200;
/**
 * A garbage collection or a slow machine can make any template look slow, and an acknowledged event must not fail for
 * that. So one that has taken fewer steps than this gets the longer limit. A loop over GitHub's largest push does.
 */
const MODEST_STEPS = 50_000;
const MODEST_WORK_MS = 1000;
const CHARACTERS_PER_STEP = 100;
const PRINTED_CHARACTERS = 10_000_000;
const FILTERED_CHARACTERS = 1_000_000;
const FILTERED_ITEMS = 50_000;

/** These take a value of any size, because they only pass it on, measure it or cut it. */
const ANY_SIZE = new Set(
  "default raw json size first last slice truncate truncatewords strip lstrip rstrip".split(" "),
);

const figure = (count: number): string => count.toLocaleString("en");

/**
 * A sum that leaves out its largest term. So one large value can always be printed, and one stall of the machine fails
 * no template, while a loop that repeats either is stopped.
 */
class Allowance {
  private total = 0;
  private largest = 0;

  constructor(
    private readonly limit: number,
    private readonly unit: string,
    private readonly isExcused: () => boolean = () => false,
  ) {}

  spend(amount: number): void {
    this.total += amount;
    this.largest = Math.max(this.largest, amount);
    if (this.total - this.largest > this.limit && !this.isExcused())
      throw new Error(`it passed the limit of ${figure(this.limit)} ${this.unit}. Give its loops a limit`);
  }
}

/** What one rendering may use. Liquid calls `check` before each step, and `use` before it builds a text or a list. */
export class Budget {
  readonly printing = new Allowance(PRINTED_CHARACTERS, "printed characters");
  private readonly cpuAtStart = process.cpuUsage();
  private steps = 0;
  private readonly work = [
    new Allowance(WORK_MS, "ms of work", () => this.steps < MODEST_STEPS || this.cpuMs() < WORK_MS),
    new Allowance(MODEST_WORK_MS, "ms of work", () => this.cpuMs() < MODEST_WORK_MS),
  ];
  private checkedAt = performance.now();

  /** Time in which the machine was busy with other programs does not count. It is slower to read than the clock. */
  private cpuMs(): number {
    const { user, system } = process.cpuUsage(this.cpuAtStart);
    return (user + system) / 1000;
  }

  check(): void {
    const before = this.checkedAt;
    this.checkedAt = performance.now();
    this.steps++;
    for (const allowance of this.work) allowance.spend(this.checkedAt - before);
  }

  use(size: number): void {
    this.steps += size / CHARACTERS_PER_STEP;
    if (size > FILTERED_CHARACTERS) {
      throw new Error(
        `a filter or a range passed the limit of ${figure(FILTERED_CHARACTERS)} characters or numbers. Cut the value first, with truncate or at_most`,
      );
    }
  }
}

function checkSize(name: string, value: unknown, context: Context): void {
  if (typeof value === "string") context.memoryLimit.use(value.length);
  // `sample` shuffles a text as a list of characters.
  const isList = Array.isArray(value) || (name === "sample" && typeof value === "string");
  if (isList && value.length > FILTERED_ITEMS)
    throw new Error(
      `a list passed a filter's limit of ${figure(FILTERED_ITEMS)} items. Cut it first, with slice`,
    );
}

/** A filter cannot be stopped once it has begun, so it is refused what it could not finish in time. */
export function bounded(name: string, filter: FilterImplOptions): FilterImplOptions {
  const { handler, raw } = typeof filter === "function" ? { handler: filter, raw: false } : filter;
  return {
    raw,
    handler(...given: [unknown, ...unknown[]]) {
      const { context } = this;
      context.renderLimit.check();
      if (ANY_SIZE.has(name)) {
        const unlimited = Object.create(context, { memoryLimit: { value: { use() {} } } });
        return handler.apply({ ...this, context: unlimited }, given);
      }
      for (const value of given) checkSize(name, value, context);
      return handler.apply(this, given);
    },
  };
}
