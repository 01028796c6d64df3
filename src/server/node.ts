import { setTimeout as sleep } from "node:timers/promises";
import type { Hono } from "hono";
import type { Services } from "../core/services.js";
import { startHeartbeat } from "../db/heartbeat.js";
import { deleteExpired } from "../db/retention.js";
import { workOnDestination } from "../delivery/destination-worker.js";
import { startWatchers } from "../ingress/watchers.js";
import { listenForCancels } from "../runs/cancel.js";
import { workOnConversation } from "../runs/conversation-worker.js";
import { workOnSchedule } from "../schedules/ticks.js";
import { createApp } from "./app.js";
import { listen } from "./listen.js";
import { startMetrics } from "./metrics.js";
import { type OnStop, openServices, type Wiring } from "./open-services.js";
import { registerProtocols, startProtocols } from "./protocols.js";
import { startTracing } from "./tracing.js";

export interface RunningNode {
  url: string;
  services: Services;
  /** Drains and stops. Work that does not finish in time is handed to the next node, and nothing is lost. */
  stop(): Promise<void>;
}

/** Returns the way to drain them. */
async function startWorkers(
  services: Services,
  databaseUrl: string,
  onStop: OnStop,
): Promise<(graceOver: Promise<void>) => Promise<void>> {
  const { sql, settings, activity, lanes } = services;
  const { concurrency, timing } = settings;
  const beat = { intervalMs: timing.heartbeat, timeoutMs: timing.nodeTimeout, tokens: () => lanes.tokens };
  onStop(await startHeartbeat({ sql, nodeId: lanes.nodeId, onError: activity.reportError, ...beat }));
  await listenForCancels(services);
  await Promise.all([
    lanes.start(databaseUrl, {
      kind: "conversation",
      concurrency,
      work: (lease) => workOnConversation(services, lease),
    }),
    // Sends have slots of their own, so that slow models never hold up a finished answer.
    lanes.start(databaseUrl, {
      kind: "destination",
      concurrency: Math.max(concurrency, 200),
      work: (lease) => workOnDestination(services, lease),
    }),
    lanes.start(databaseUrl, {
      kind: "store",
      concurrency: 2,
      work: async (lease) => (await import("../search/store-worker.js")).workOnStore(services, lease),
    }),
    lanes.start(databaseUrl, {
      kind: "schedule",
      concurrency: 32,
      work: (lease) => workOnSchedule(services, lease),
    }),
  ]);
  return async (graceOver) => {
    await Promise.all([
      lanes.drain("store", Promise.resolve()),
      lanes.drain("schedule", graceOver),
      lanes.drain("conversation", graceOver),
    ]);
    await lanes.drain("destination", graceOver);
  };
}

const RETENTION_EVERY_MS = 3_600_000;

function startRetention({ adminSql, settings, activity, onStop }: Services): void {
  const stopped = new AbortController();
  const sweep = (): Promise<void> =>
    deleteExpired(adminSql, settings.retention, stopped.signal).catch(activity.reportError);
  let sweeping = sweep();
  const timer = setInterval(() => {
    sweeping = sweeping.then(sweep);
  }, RETENTION_EVERY_MS);
  onStop(async () => {
    stopped.abort();
    clearInterval(timer);
    await sweeping;
  });
}

/** Starts one node. Every node is the same: it serves, runs and sends. */
export async function startNode(wiring: Wiring): Promise<RunningNode> {
  const { settings } = wiring;
  let app: Hono | undefined;
  // The port comes first, because a taken one is the likeliest fault and the cheapest to find.
  const listener = await listen(settings.host, settings.port, (request, bindings) =>
    app
      ? app.fetch(request, bindings)
      : Response.json({ error: "The gateway is starting." }, { status: 503 }),
  );
  const undoSteps: (() => Promise<void>)[] = [];
  const onStop: OnStop = (undo) => undoSteps.unshift(undo);
  let drain = async (_graceOver: Promise<void>): Promise<void> => {};

  const stopsFirst: (() => void)[] = [];

  const shutDown = async (): Promise<void> => {
    for (const stop of stopsFirst) stop();
    const graceOver = sleep(settings.timing.drain, undefined, { ref: false });
    await Promise.all([listener.close(graceOver), drain(graceOver)]);
    for (const undo of undoSteps) await undo();
  };

  try {
    const { services, databaseUrl } = await openServices(wiring, listener.url, onStop);
    const metrics = await startMetrics(services);
    if (wiring.env.OTEL_EXPORTER_OTLP_ENDPOINT)
      await startTracing(services, wiring.env.OTEL_EXPORTER_OTLP_ENDPOINT);
    startRetention(services);
    registerProtocols(services);
    stopsFirst.push(...(await startProtocols(services, listener.server)));
    drain = await startWorkers(services, databaseUrl, onStop);
    app = createApp(services, metrics);
    stopsFirst.push(startWatchers(services));
    let stopped: Promise<void> | undefined;
    return { url: listener.url, services, stop: () => (stopped ??= shutDown()) };
  } catch (error) {
    await shutDown();
    throw error;
  }
}
