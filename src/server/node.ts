import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Hono } from "hono";
import { startWorkers } from "../pipeline/index.js";
import { startWatchers } from "../pipeline/ingress/watchers.js";
import type { OnStop } from "../platform/node/index.js";
import { startProtocols } from "../protocols/index.js";
import { startRetention } from "./admin/retention.js";
import { createApp } from "./app.js";
import { listen } from "./listen.js";
import { startMetrics } from "./metrics.js";
import { startTracing } from "./tracing.js";
import { type NodeServices, type Wiring, wireNode } from "./wiring.js";

export interface RunningNode {
  url: string;
  services: NodeServices;
  /** Drains and stops. Work that does not finish in time is handed to the next node, and nothing is lost. */
  stop(): Promise<void>;
}

/** The time in which callers who were still waiting get their 202. */
const LAST_WORDS_MS = 300;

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
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);

  const shutDown = async (): Promise<void> => {
    for (const stop of stopsFirst) stop();
    const graceOver = sleep(settings.timing.drain, undefined, { ref: false });
    const lastWordsSaid = graceOver
      .then(() => closing.abort())
      .then(() => sleep(LAST_WORDS_MS, undefined, { ref: false }));
    await Promise.all([listener.close(lastWordsSaid), drain(graceOver)]);
    for (const undo of undoSteps) await undo();
  };

  try {
    const { services, database } = await wireNode(
      wiring,
      { ownUrl: listener.url, closing: closing.signal },
      onStop,
    );
    const metrics = await startMetrics(services);
    if (wiring.env.OTEL_EXPORTER_OTLP_ENDPOINT)
      await startTracing(services, wiring.env.OTEL_EXPORTER_OTLP_ENDPOINT, onStop);
    startRetention(services, onStop);
    const protocols = await startProtocols(services, listener.server);
    stopsFirst.push(protocols.stop);
    ({ drain } = await startWorkers(services, database.link, onStop));
    app = createApp(services, protocols.routes, metrics);
    stopsFirst.push(startWatchers(services));
    let stopped: Promise<void> | undefined;
    return { url: listener.url, services, stop: () => (stopped ??= shutDown()) };
  } catch (error) {
    await shutDown();
    throw error;
  }
}
