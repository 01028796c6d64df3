// Lets other agents call this gateway's agents, over A2A and ROAR, and lets these call them. A task enters the
// pipeline where every event does, and is an ordinary run. Each protocol is loaded when it is first used.

import type { IncomingMessage, Server } from "node:http";
import type { Duplex } from "node:stream";
import { Hono } from "hono";
import { withoutBasePath } from "../platform/config/base-path.js";
import type { NeedsOf, Uses } from "../platform/node/index.js";
import { InputError, lazyImport } from "../plugin/index.js";
import { onFirstUse } from "../plugin/on-first-use.js";
import type * as A2a from "./a2a/server.js";
import type * as Roar from "./roar/server.js";
import type { SocketProtocol } from "./sockets.js";

const importA2a = lazyImport(() => import("./a2a/server.js"));
const importRoar = lazyImport(() => import("./roar/server.js"));
const importSockets = lazyImport(() => import("./sockets.js"));
const importRoarBackground = lazyImport(() => import("./roar/background.js"));

/** Named by their types only, so that neither protocol is loaded for it. */
type Needs = NeedsOf<typeof A2a.createRoutes> & NeedsOf<typeof Roar.createRoutes>;

function speaksRoar({ catalog, settings }: Uses<"settings" | "catalog">): boolean {
  return settings.roar.directory || catalog.agents.some(({ current }) => current?.config.roar?.enabled);
}

function protocolRoutes(services: Needs): Hono {
  const a2aRoutes = onFirstUse(async () => (await importA2a()).createRoutes(services));
  const roarRoutes = onFirstUse(async () => (await importRoar()).createRoutes(services));
  const app = new Hono();
  if (!services.settings.listens)
    app.on("GET", ["/agents/:name/stream", "/v1/agents/:name/stream", "/roar/ws"], () => {
      throw new InputError(
        "This gateway is mounted in another server, and has no WebSockets. Use HTTP.",
        404,
      );
    });
  for (const path of ["/agents/*", "/v1/agents/*", "/.well-known/*", "/rpc"])
    app.all(path, async (c) => (await a2aRoutes()).fetch(c.req.raw));
  return app.all("/roar/*", async (c) => {
    if (!speaksRoar(services))
      throw new InputError('No agent here speaks ROAR. Give one a "roar" block.', 404);
    return (await roarRoutes()).fetch(c.req.raw);
  });
}

async function socketAt(services: Needs, url = ""): Promise<SocketProtocol | undefined> {
  const path = withoutBasePath(url.split("?")[0] ?? "", services.settings.basePath);
  const [, agent] = /^(?:\/v1)?\/agents\/([\w-]+)\/stream$/.exec(path) ?? [];
  if (agent) return (await importA2a()).socketFor(services, agent);
  return path === "/roar/ws" && speaksRoar(services) ? (await importRoar()).socketFor(services) : undefined;
}

function serveSockets(services: Needs, server: Server): () => void {
  const open = new Set<Duplex>();
  // Some HTTP clients offer to upgrade to HTTP/2 on every request, and expect a plain answer. Later versions of Node
  // ask this callback. Node 20 does not, so there the request is put back on its socket without the offer.
  const wantsSocket = ({ headers }: IncomingMessage): boolean =>
    headers.upgrade?.toLowerCase() === "websocket";
  Object.assign(server, { shouldUpgradeCallback: wantsSocket });
  server.on("upgrade", async (request, socket, head) => {
    if (!wantsSocket(request)) return replayWithoutUpgrade(server, request, socket, head);
    open.add(socket.on("error", () => {}).on("close", () => open.delete(socket)));
    try {
      const protocol = await socketAt(services, request.url);
      if (protocol) (await importSockets()).serveSocket(services, [request, socket, head], protocol);
      else socket.end("HTTP/1.1 404 Not Found\r\nconnection: close\r\n\r\n");
    } catch (error) {
      services.activity.reportError(error);
      socket.end("HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\n\r\n");
    }
  });
  return () => {
    for (const socket of open) socket.destroy();
  };
}

function replayWithoutUpgrade(
  server: Server,
  { method, url, rawHeaders }: IncomingMessage,
  socket: Duplex,
  head: Buffer,
): void {
  const lines = rawHeaders.flatMap((name, at) =>
    at % 2 === 0 && name.toLowerCase() !== "upgrade" ? `${name}: ${rawHeaders[at + 1]}\r\n` : [],
  );
  socket.unshift(
    Buffer.concat([Buffer.from(`${method} ${url} HTTP/1.1\r\n${lines.join("")}\r\n`, "latin1"), head]),
  );
  server.emit("connection", socket);
}

function keepRoarInTouch(services: Needs): () => void {
  let busy = Promise.resolve();
  let isQueued = false;
  const queue = (): void => {
    if (isQueued || !speaksRoar(services)) return;
    isQueued = true;
    busy = busy
      .then(async () => {
        isQueued = false;
        await (await importRoarBackground()).keepInTouch(services);
      })
      .catch(services.activity.reportError);
  };
  const timer = setInterval(queue, services.settings.roar.syncEvery);
  const unsubscribe = services.catalog.onChange(queue);
  queue();
  return () => {
    clearInterval(timer);
    unsubscribe();
  };
}

async function startGrpc(services: Needs, port: number): Promise<{ address: string; stop(): void }> {
  const grpc = await import("./a2a/grpc.js").catch((error: NodeJS.ErrnoException) => {
    if (error.code !== "ERR_MODULE_NOT_FOUND") throw error;
    throw new InputError(
      "grpcPort needs two more packages: run `npm install @grpc/grpc-js @bufbuild/protobuf`.",
    );
  });
  return grpc.serveGrpc(services, port);
}

/**
 * Starts gRPC, ROAR's background work and, given a server, WebSockets. Returns the HTTP routes, and the way to stop the
 * rest.
 */
export async function startProtocols(given: Needs, server?: Server): Promise<{ routes: Hono; stop(): void }> {
  const { grpcPort } = given.settings;
  const grpc = grpcPort === undefined ? undefined : await startGrpc(given, grpcPort);
  const services = { ...given, grpcAddress: grpc?.address };
  const stops = [grpc?.stop, server && serveSockets(services, server), keepRoarInTouch(services)];
  return {
    routes: protocolRoutes(services),
    stop() {
      for (const stop of stops) stop?.();
    },
  };
}
