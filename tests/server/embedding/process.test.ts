import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packagePath } from "../../../src/plugin/package-files.js";
import { calling, serving, start, texts, until } from "../../support/gateway.js";
import { ONE_PIXEL } from "../../support/pixel.js";
import { lastingPort } from "../../support/ports.js";
import { folder, spawnNode } from "../../support/processes.js";

const SERVERS = {
  Hono: `
    const [{ serve }, { Hono }] = await Promise.all([import("@hono/node-server"), import("hono")]);
    const app = new Hono();
    const server = serve({ fetch: app.fetch, hostname: "127.0.0.1", port: Number(process.env.PORT) });
    const mount = (gateway) => app.mount("/gateway", gateway.fetch);`,
  Express: `
    const app = (await import("express")).default();
    const server = app.listen(process.env.PORT, "127.0.0.1");
    const mount = (gateway) => app.use("/gateway", gateway.handler);`,
};

/** An application that tells what has changed in its process when it gets a line, and stops when its input ends. */
const application = (server) => `
  import { once } from "node:events";
  import { register } from "prom-client";
  import { z } from "zod";
  ${server}
  await once(server, "listening");
  // Node sets up its own fetch and streams when they are first used.
  void [Response, process.stdin, process.stdout, process.stderr];
  const shared = () => new Map([
    ...process.eventNames().flatMap((event) => process.listeners(event).map((listener) => [listener, event])),
    ...["fetch", "Request", "Response", "Headers", "setTimeout"].map((name) => [globalThis[name], name]),
    [globalThis[Symbol.for("undici.globalDispatcher.1")], "the dispatcher"],
    [globalThis[Symbol.for("opentelemetry.js.api.1")] ?? "no OpenTelemetry", "OpenTelemetry"],
    [Error.prepareStackTrace ?? "no hook", "the stack trace hook"],
    [Error.stackTraceLimit, "the length of stack traces"],
    [JSON.stringify(process.env), "the environment"],
    ...register.getMetricsAsArray().map((metric) => [metric, metric.name]),
    ...process._getActiveHandles().filter((handle) => handle.listening).map((handle) => [handle, "a port"]),
  ]);
  const before = shared();
  const changes = () => JSON.stringify([...shared()].flatMap(([thing, name]) => (before.has(thing) ? [] : String(name))));

  const { createGateway, defineTool } = await import(${JSON.stringify(packagePath("dist/src/index.js"))});
  const run = ({ isCareless }) => (isCareless && Promise.reject(new Error("left behind")), "found");
  const lookup = defineTool({ name: "lookup", description: "Looks.", input: z.object({ isCareless: z.boolean() }), run });
  const gateway = await createGateway({ listen: false, basePath: "/gateway", tools: [lookup] });
  mount(gateway);
  console.log("Listening on " + gateway.url);
  process.stdin.on("data", () => console.log("running:", changes()));
  await once(process.stdin, "end");
  await gateway.stop();
  server.close();
  console.log("stopped:", changes());`;

async function inApplication(name, { hasOwnPostgres = false, env: more = {} } = {}) {
  const port = await lastingPort();
  const dir = folder({ "main.mjs": application(SERVERS[name]) });
  symlinkSync(packagePath("node_modules"), join(dir, "node_modules"));
  let app: ReturnType<typeof spawnNode>;
  const launch = async ({ env }) => {
    const own = { ...env, ...more, PORT: port, SWARMLORD_PUBLIC_URL: `http://127.0.0.1:${port}` };
    app = spawnNode(["main.mjs"], hasOwnPostgres ? { ...own, DATABASE_URL: undefined } : own, dir);
    return { url: await app.address(), token: env.SWARMLORD_TOKEN, stop: async () => {} };
  };
  const gateway = await start({ launch, tools: [{ name: "lookup" }] });
  return { gateway, app };
}

const TOOL_FILE = `
  import { defineTool } from "swarmlord-gateway";
  import { z } from "zod";
  export default defineTool({ description: "Counts.", input: z.object({}), run: (): number => 42 });`;

test.each([
  ["Hono", false],
  ["Express", true],
])(
  "in %s it changes nothing in the process, and lets it end (own Postgres: %s)",
  async (name, hasOwnPostgres) => {
    const site = await serving(() => new Response("the page"));
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: site, SWARMLORD_ALLOW_PRIVATE_URLS: "127.0.0.1" };
    const { gateway, app } = await inApplication(name, { hasOwnPostgres, env });
    const tools = { lookup: true, bash: true, web_fetch: true };
    await gateway.deploy(
      { name: "bot", trigger: { provider: "twilio" }, tools },
      { "tools/count.ts": TOOL_FILE },
    );
    const { simulator } = gateway.provider("twilio");
    gateway.model.script(
      calling("lookup", { isCareless: false }),
      calling("count"),
      calling("bash", { command: "echo shell" }),
      calling("web_fetch", { url: site }),
      "done",
    );
    const picture = {
      NumMedia: "1",
      MediaUrl0: simulator.mediaUrl(ONE_PIXEL),
      MediaContentType0: "image/png",
    };
    expect((await gateway.post(simulator.sms({ Body: "hi", ...picture }))).status).toBe(200);
    await until(() => simulator.sent.length > 0);
    expect(texts(simulator.sent)).toEqual(["done"]);
    expect(gateway.model.calls.slice(1).map(({ last }) => last)).toEqual(
      ["found", "42", "shell", "the page"].map((result) => expect.stringContaining(result)),
    );

    app.child.stdin.write("\n");
    await app.waitFor(/running:/);
    app.child.stdin.end();
    expect(await app.exited).toBe(0);
    expect(app.stdout + app.stderr).toBe(`Listening on ${gateway.url}\nrunning: []\nstopped: []\n`);
  },
);

test("an error that a tool leaves behind is the application's", async () => {
  const { gateway, app } = await inApplication("Express");
  await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, tools: { lookup: true } });
  gateway.model.script(calling("lookup", { isCareless: true }));
  await gateway.send("hi").catch(() => {});
  expect(await app.exited).toBe(1);
  expect(app.stderr).toContain("Error: left behind");
});
