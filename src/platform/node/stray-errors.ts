// Users' tools and instruction functions run in the node's own process. An error that one of them leaves behind, as
// from a promise that nobody awaits, would end that process and every other agent's work with it.

import { AsyncLocalStorage } from "node:async_hooks";
import { LRUCache } from "lru-cache";
import { messageOf } from "../../plugin/index.js";
import type { Happening } from "./activity.js";

interface OwnCode {
  /** Such as "The tool refund". */
  name: string;
  agent?: string;
}

interface Watcher {
  report(happening: Happening): void;
  /** The process is the gateway's alone, so errors of unknown origin are its to survive too. */
  ownsProcess: boolean;
}

const EVENTS = ["unhandledRejection", "uncaughtException"] as const;
const running = new AsyncLocalStorage<OwnCode>();
const watchers = new Set<Watcher>();
/** A timer that throws each time would otherwise fill the log. */
const saidLately = new LRUCache<string, true>({ max: 1000, ttl: 10_000 });

function handle(event: (typeof EVENTS)[number], error: unknown): void {
  const code = running.getStore();
  const detail = code
    ? `${code.name} left an error unhandled: ${messageOf(error)}. Await or catch all that it starts.`
    : `An error was left unhandled: ${(error instanceof Error && error.stack) || messageOf(error)}`;
  const told = [...watchers].filter(({ ownsProcess }) => code || ownsProcess);
  const key = `${code?.agent} ${detail}`;
  if (!saidLately.has(key)) {
    saidLately.set(key, true);
    for (const { report } of told) report({ stage: "error", detail, agent: code?.agent });
  }
  if (told.length > 0 || process.listenerCount(event) > 1) return;
  raiseAgain(event, error);
}

/** An error of a program that embeds the gateway is raised again without our listener, so Node's own settings decide. */
function raiseAgain(event: (typeof EVENTS)[number], error: unknown): void {
  process.nextTick(() => {
    process.off(event, LISTENERS[event]);
    if (event === "uncaughtException") throw error;
    void Promise.reject(error);
    // A rejection need not end the process.
    setImmediate(() => listen(watchers.size > 0));
  });
}

const LISTENERS = {
  unhandledRejection: (error: unknown) => handle("unhandledRejection", error),
  uncaughtException: (error: unknown) => handle("uncaughtException", error),
};

function listen(isOn: boolean): void {
  for (const event of EVENTS) {
    process.off(event, LISTENERS[event]);
    // It comes first, since a program's `once` listener can no longer be counted after it has run.
    if (isOn) process.prependListener(event as "uncaughtException", LISTENERS[event]);
  }
}

/** Whatever `work` starts and leaves to fail is reported under this name, and ends nothing. */
export function asOwnCode<T>(code: OwnCode, work: () => T): T {
  listen(watchers.size > 0);
  return running.run(code, work);
}

/** A signal that follows this one. A listener runs as part of whatever aborts, so this makes it count as `code`. */
export function signalFor(code: OwnCode, signal: AbortSignal): AbortSignal {
  if (signal.aborted) return signal;
  const own = new AbortController();
  signal.addEventListener("abort", () => asOwnCode(code, () => own.abort(signal.reason)), { once: true });
  return own.signal;
}

/** Returns the way to stop watching. */
export function watchStrayErrors(watcher: Watcher): () => void {
  watchers.add(watcher);
  if (watcher.ownsProcess) listen(true);
  return () => {
    watchers.delete(watcher);
    if (watchers.size === 0) listen(false);
  };
}
