import { setTimeout as sleep } from "node:timers/promises";
import type { Hono } from "hono";
import type { Services } from "../core/services.js";
import { startHeartbeat } from "../db/heartbeat.js";
import { newId } from "../db/ids.js";
import { LaneWorkers } from "../db/lanes.js";
import { workOnDestination } from "../delivery/destination-worker.js";
import { startWatchers } from "../ingress/watchers.js";
import { listenForCancels } from "../runs/cancel.js";
import { workOnConversation } from "../runs/conversation-worker.js";
import { workOnSchedule } from "../schedules/ticks.js";
import { createApp } from "./app.js";
import { listen } from "./listen.js";
import { type OnStop, openServices, type Wiring } from "./open-services.js";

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
  const { sql, settings, activity } = services;
  const common = {
    sql,
    databaseUrl,
    nodeId: newId("node"),
    concurrency: settings.concurrency,
    onError: activity.reportError,
  };
  onStop(
    await startHeartbeat({
      ...common,
      intervalMs: settings.timing.heartbeat,
      timeoutMs: settings.timing.nodeTimeout,
    }),
  );

  const runs = new LaneWorkers({
    ...common,
    kind: "conversation",
    work: (lease) => workOnConversation(services, lease),
  });
  // Sends have slots of their own, so that slow models never hold up a finished answer.
  const concurrency = Math.max(settings.concurrency, 200);
  const sends = new LaneWorkers({
    ...common,
    concurrency,
    kind: "destination",
    work: (lease) => workOnDestination(services, lease),
  });
  const ticks = new LaneWorkers({
    ...common,
    concurrency: 32,
    kind: "schedule",
    work: (lease) => workOnSchedule(services, lease),
  });
  await listenForCancels(services);
  await Promise.all([runs.start(), sends.start(), ticks.start()]);
  return async (graceOver) => {
    await Promise.all([ticks.drain(graceOver), runs.drain(graceOver)]);
    await sends.drain(graceOver);
  };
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

  let stopWatchers = (): void => {};

  const shutDown = async (): Promise<void> => {
    stopWatchers();
    const graceOver = sleep(settings.timing.drain, undefined, { ref: false });
    await Promise.all([listener.close(graceOver), drain(graceOver)]);
    for (const undo of undoSteps) await undo();
  };

  try {
    const { services, databaseUrl } = await openServices(wiring, listener.url, onStop);
    drain = await startWorkers(services, databaseUrl, onStop);
    app = createApp(services);
    stopWatchers = startWatchers(services);
    let stopped: Promise<void> | undefined;
    return { url: listener.url, services, stop: () => (stopped ??= shutDown()) };
  } catch (error) {
    await shutDown();
    throw error;
  }
}
