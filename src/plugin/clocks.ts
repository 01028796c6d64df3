// A provider's clock and ours may differ by minutes or hours, so a time on one is never simply compared with the other.

import type { ProviderContext } from "./context.js";
import type { SendContext } from "./transport.js";

/** Allows for the provider's clock, and for timestamps in whole seconds. */
export const CLOCK_MARGIN_MS = 60_000;

/** The most that two clocks are taken to differ by. It covers one that is set to the wrong time zone. */
export const WIDEST_SKEW_MS = 24 * 3_600_000;

type Clocked = Pick<ProviderContext, "now">;

/** The gateway's time in milliseconds since 1970. It is the database's, so a node's wrong clock decides nothing. */
export function timeOfDay(context: Clocked): number {
  return context.now?.().getTime() ?? Date.now();
}

/** The time on a provider's clock, from the `Date` header of a response that has just come. Without one, ours. */
export function providerTime(context: Clocked, dateHeader: string | null | undefined): number {
  return Date.parse(dateHeader ?? "") || timeOfDay(context);
}

/** The same context, which also keeps the `Date` header of its latest response. For an SDK that hides the headers. */
export function notingDate(context: ProviderContext): ProviderContext & { dateHeader: string | null } {
  const noting: ReturnType<typeof notingDate> = {
    ...context,
    dateHeader: null,
    async fetch(url, init) {
      const response = await context.fetch(url, init);
      noting.dateHeader = response.headers.get("date");
      return response;
    },
  };
  return noting;
}

/** How long ago a delivery was first tried. A duration is the same on every clock. */
export function sinceFirstAttempt(context: SendContext): number {
  return Math.max(0, timeOfDay(context) - context.firstAttemptAt.getTime());
}

/** No provider's clock can have dated a delivery before this. For the `since` of a query. */
export function earliestSendTime(context: SendContext): Date {
  return new Date(context.firstAttemptAt.getTime() - WIDEST_SKEW_MS);
}

/**
 * Passes on a provider's list, which is newest first, until its items are too old to be this delivery. Their age is
 * measured from the newest of them, so only the provider's own times are compared.
 */
export async function* whileRecent<T>(
  newestFirst: AsyncIterable<T>,
  timeOf: (item: T) => number,
  context: SendContext,
): AsyncGenerator<T> {
  let newest = 0;
  for await (const item of newestFirst) {
    const time = timeOf(item);
    if (time < newest - sinceFirstAttempt(context) - CLOCK_MARGIN_MS) return;
    if (time > newest) newest = time;
    yield item;
  }
}
