import type { Context } from "hono";
import { streamSSE } from "hono/streaming";
import { stringifyJson } from "../../plugin/exact-json.js";

/** Proxies close a connection that says nothing for long. */
const KEEP_ALIVE_MS = 15_000;

export interface StreamItem {
  event?: string;
  data: unknown;
}

/** Server-sent events. The next item is asked for only when the reader has taken the last. */
export function eventStream(
  c: Context,
  items: AsyncIterable<StreamItem>,
  onError: (error: unknown) => StreamItem,
): Response {
  c.header("x-accel-buffering", "no");
  return streamSSE(c, async (stream) => {
    const send = ({ event, data }: StreamItem): Promise<void> =>
      stream.writeSSE({ event, data: stringifyJson(data) });
    const keepAlive = setInterval(() => void stream.write(": \n\n"), KEEP_ALIVE_MS);
    try {
      for await (const item of items) await send(item);
    } catch (error) {
      await send(onError(error));
    } finally {
      clearInterval(keepAlive);
    }
  });
}

export async function* mapStream<T, U>(items: AsyncIterable<T>, change: (item: T) => U): AsyncGenerator<U> {
  for await (const item of items) yield change(item);
}

/** Waits for the first item, so that an early failure can still be a plain error response. */
export async function begun<T>(items: AsyncGenerator<T>): Promise<AsyncGenerator<T>> {
  const first = await items.next();
  return (async function* () {
    if (!first.done) yield first.value;
    yield* items;
  })();
}
