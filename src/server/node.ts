import type { Hono } from "hono";
import { startWorkers } from "../pipeline/index.js";
import { startWatchers } from "../pipeline/ingress/watchers.js";
import type { Settings } from "../platform/config/settings.js";
import type { Happening } from "../platform/node/activity.js";
import type { OnStop } from "../platform/node/index.js";
import { watchStrayErrors } from "../platform/node/stray-errors.js";
import { escapeInvisible } from "../plugin/invisible.js";
import { startProtocols } from "../protocols/index.js";
import { startRetention } from "./admin/retention.js";
import { createApp } from "./app.js";
import { healthCheck } from "./health.js";
import { type Listener, listen } from "./listen.js";
import { startMetrics } from "./metrics.js";
import { Mount } from "./mount.js";
import { ownRequest } from "./own-request.js";
import { Shutdown } from "./shutdown.js";
import { startTracing } from "./tracing.js";
import { type NodeServices, type Wiring, wireNode } from "./wiring.js";

export interface RunningNode {
  url: string;
  services: NodeServices;
  /** Takes the requests of a node that has no port. */
  mount?: Mount;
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

/** Keeps the errors that users' code leaves behind from ending the process. */
function surviveStrayErrors(services: NodeServices, wiring: Wiring, onStop: OnStop): void {
  const unwatch = watchStrayErrors({
    report: strayErrorReporter(services, wiring),
    ownsProcess: Boolean(wiring.ownsProcess),
  });
  // The process of a command ends with its node, and is watched until then.
  if (!wiring.ownsProcess) onStop(async () => unwatch());
}

async function openPort(
  { host, port, basePath, timing }: Settings,
  serve: (request: Request) => Response | Promise<Response>,
): Promise<Listener> {
  const handler = (request: Request): Response | Promise<Response> =>
    serve(basePath ? ownRequest(request, { basePath }) : request);
  const listener = await listen(host, port, handler, timing.keepAlive);
  return { ...listener, url: listener.url + basePath };
}

/** Starts one node. Every node is the same: it serves, runs and sends. */
export async function startNode(wiring: Wiring): Promise<RunningNode> {
  const { settings } = wiring;
  let app: Hono | undefined;
  const serve = (request: Request): Response | Promise<Response> =>
    app ? app.fetch(request) : Response.json({ error: "The gateway is starting." }, { status: 503 });
  // The port comes first, because a taken one is the likeliest fault and the cheapest to find.
  const entrance = settings.listens ? await openPort(settings, serve) : new Mount(settings, serve);
  const { url } = entrance;
  const [mount, server] = entrance instanceof Mount ? [entrance, undefined] : [undefined, entrance.server];
  const shutdown = new Shutdown(entrance, settings.timing.drain);
  const { onStop, closing, stopsFirst, stop } = shutdown;

  try {
    const { services, database } = await wireNode(wiring, { ownUrl: url, closing }, onStop);
    shutdown.cutDatabase = () => database.close(0);
    shutdown.onError = services.activity.reportError;
    // A connection that cannot be accepted, as when file descriptors have run out, must not end the process.
    server?.on("error", services.activity.reportError);
    mount?.warnThrough((detail) => services.activity.report({ stage: "warning", detail }));
    // A mounted gateway leaves it to its host to decide what ends the process.
    if (!mount) surviveStrayErrors(services, wiring, onStop);
    const metrics = await startMetrics(services);
    await startTracing(services, wiring.env, onStop);
    startRetention(services, onStop);
    const protocols = await startProtocols(services, server);
    stopsFirst.push(protocols.stop);
    const workers = await startWorkers(services, database.link, onStop);
    shutdown.drain = workers.drain;
    app = createApp(services, protocols.routes, { health: healthCheck(services, workers), metrics });
    stopsFirst.push(startWatchers(services));
    return { url, services, stop, mount };
  } catch (error) {
    await stop();
    throw error;
  }
}
