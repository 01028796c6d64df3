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
  // It is the error of a program that embeds the gateway, which gets what it would have got without these listeners.
  process.off(event, LISTENERS[event]);
  if (process.listenerCount("uncaughtException") === 1)
    process.off("uncaughtException", LISTENERS.uncaughtException);
  process.nextTick(() => {
    throw error;
  });
}

const LISTENERS = {
  unhandledRejection: (error: unknown) => handle("unhandledRejection", error),
  uncaughtException: (error: unknown) => handle("uncaughtException", error),
};

function listen(isOn: boolean): void {
  for (const event of EVENTS) {
    process.off(event, LISTENERS[event]);
    if (isOn) process.on(event, LISTENERS[event]);
  }
}

/** Whatever `work` starts and leaves to fail is reported under this name, and ends nothing. */
export function asOwnCode<T>(code: OwnCode, work: () => T): T {
  listen(watchers.size > 0);
  return running.run(code, work);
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
