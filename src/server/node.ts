import type { Hono } from "hono";
import { startWorkers } from "../pipeline/index.js";
import { startWatchers } from "../pipeline/ingress/watchers.js";
import type { Happening } from "../platform/node/activity.js";
import { watchStrayErrors } from "../platform/node/stray-errors.js";
import { escapeInvisible } from "../plugin/invisible.js";
import { startProtocols } from "../protocols/index.js";
import { startRetention } from "./admin/retention.js";
import { createApp } from "./app.js";
import { healthCheck } from "./health.js";
import { listen } from "./listen.js";
import { startMetrics } from "./metrics.js";
import { Shutdown } from "./shutdown.js";
import { startTracing } from "./tracing.js";
import { type NodeServices, type Wiring, wireNode } from "./wiring.js";

export interface RunningNode {
  url: string;
  services: NodeServices;
  /** Drains and stops. Work that does not finish in time is handed to the next node, and nothing is lost. */
  stop(): Promise<void>;
}

/** Without a log, a stray error goes to stderr. */
function strayErrorReporter(
  { activity, scrubber }: NodeServices,
  { onActivity }: Wiring,
): (stray: Happening) => void {
  return (stray) =>
    onActivity ? activity.report(stray) : console.error(escapeInvisible(scrubber.scrub(stray.detail)));
}

/** Starts one node. Every node is the same: it serves, runs and sends. */
export async function startNode(wiring: Wiring): Promise<RunningNode> {
  const { settings } = wiring;
  let app: Hono | undefined;
  // The port comes first, because a taken one is the likeliest fault and the cheapest to find.
  const listener = await listen(
    settings.host,
    settings.port,
    (request, bindings) =>
      app
        ? app.fetch(request, bindings)
        : Response.json({ error: "The gateway is starting." }, { status: 503 }),
    settings.timing.keepAlive,
  );
  const shutdown = new Shutdown(listener, settings.timing.drain);
  const { onStop, closing, stopsFirst, stop } = shutdown;

  try {
    const { services, database } = await wireNode(wiring, { ownUrl: listener.url, closing }, onStop);
    shutdown.cutDatabase = () => database.close(0);
    shutdown.onError = services.activity.reportError;
    // A connection that cannot be accepted, as when file descriptors have run out, must not end the process.
    listener.server.on("error", services.activity.reportError);
    const unwatch = watchStrayErrors({
      report: strayErrorReporter(services, wiring),
      ownsProcess: Boolean(wiring.ownsProcess),
    });
    // The process of a command ends with its node, and is watched until then.
    if (!wiring.ownsProcess) onStop(async () => unwatch());
    const metrics = await startMetrics(services);
    await startTracing(services, wiring.env, onStop);
    startRetention(services, onStop);
    const protocols = await startProtocols(services, listener.server);
    stopsFirst.push(protocols.stop);
    const workers = await startWorkers(services, database.link, onStop);
    shutdown.drain = workers.drain;
    app = createApp(services, protocols.routes, { health: healthCheck(services, workers), metrics });
    stopsFirst.push(startWatchers(services));
    return { url: listener.url, services, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
