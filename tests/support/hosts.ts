// Applications that a gateway is mounted in. Each has a route of its own, and parses JSON for it.
import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import { getRequestListener } from "@hono/node-server";
import express from "express";
import { Hono } from "hono";
import { onTestFinished } from "vitest";
import { createGateway, type MountedGateway } from "../../src/index.js";

/** Test files share a process, so its globals are left alone. process.test.ts has Hono replace them. */
export const onNode = (app) => getRequestListener(app.fetch, { overrideGlobalObjects: false });
const honoApp = () => new Hono().post("/own", async (c) => c.json(await c.req.json()));
const withOwnRoute = (app) =>
  app.use(express.json()).post("/own", (request, response) => response.json(request.body));

export const HOSTS = {
  "Hono's mount": (gateway, path) => onNode(honoApp().mount(path, gateway.fetch)),
  "a Hono route": (gateway, path) => onNode(honoApp().all(`${path}/*`, (c) => gateway.fetch(c.req.raw))),
  "Express's use": (gateway, path) => withOwnRoute(express().use(path, gateway.handler)),
  "an Express route": (gateway, path) => withOwnRoute(express().all(`${path}{/*rest}`, gateway.handler)),
};

/**
 * Has a test gateway run inside an application: give `start` its `launch`. `publicUrl` is given the application's origin.
 * `lines` gathers the warnings and errors of the log.
 */
export async function host(app, { basePath = "/gateway", publicUrl = (origin) => origin } = {}) {
  let handle: RequestListener;
  const server = createServer((request, response) => handle(request, response));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const origin = `http://127.0.0.1:${server.address().port}`;
  const lines: string[] = [];
  const note = (line) => lines.push(line);
  const hosted = {
    origin,
    lines,
    mounted: undefined as MountedGateway,
    async launch({ env, ...options }) {
      hosted.mounted = await createGateway({
        ...options,
        env: { ...env, SWARMLORD_PUBLIC_URL: publicUrl(origin) },
        listen: false,
        basePath,
        logger: { info() {}, warn: note, error: note },
      });
      handle = app(hosted.mounted, basePath);
      return { ...hosted.mounted, url: origin + basePath };
    },
  };
  return hosted;
}
