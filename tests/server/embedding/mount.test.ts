import { getRequestListener } from "@hono/node-server";
import express from "express";
import { Hono } from "hono";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { createClient, createGateway } from "../../../src/index.js";
import { bearer, botOn, heldTurn, postJson, start, texts } from "../../support/gateway.js";
import { HOSTS, host, onNode } from "../../support/hosts.js";
import { env as roarEnv } from "../../support/roar-bot.js";

const parsers = (options = {}) => [express.json(options), express.urlencoded(options)];
const ALREADY_READ = /read this request's body before.*before any body parser, such as express\.json\(\)/;

describe("a body that the host has read", () => {
  test.each([
    ["Express's parsers", (gateway, path) => express().use(parsers()).use(path, gateway.handler)],
    [
      "Express's parsers and another adapter",
      (gateway, path) =>
        express()
          .use(parsers())
          .use(path, getRequestListener(gateway.fetch, { overrideGlobalObjects: false })),
    ],
    [
      "a Hono route",
      (gateway, path) =>
        onNode(new Hono().all(`${path}/*`, (c) => c.req.text().then(() => gateway.fetch(c.req.raw)))),
    ],
  ])("through %s is refused with the cause, where the operator sees it", async (_, app) => {
    const hosted = await host(app);
    const gateway = await start({ launch: hosted.launch });
    await expect(gateway.deploy({ name: "bot" })).rejects.toThrow(ALREADY_READ);
    for (const provider of ["slack", "twilio"]) {
      const config = JSON.stringify({ name: provider, trigger: { provider } });
      const { webhookUrl } = await createClient(hosted.mounted).deploy({ "swarmlord.jsonc": config });
      const ack = await fetch(webhookUrl, {
        method: "POST",
        ...gateway.provider(provider).simulator.message("hi", {}),
      });
      expect([ack.status, (await ack.json()).error]).toEqual([503, expect.stringMatching(ALREADY_READ)]);
    }
    expect(hosted.lines).toEqual(Array(2).fill(expect.stringMatching(ALREADY_READ)));
    expect(await gateway.client.events.list()).toEqual([]);
    // What needs no body is served.
    await gateway.client.agents.pause("slack");
  });

  test("is noticed when it came in chunks", async () => {
    const { launch } = await host((gateway, path) => express().use(parsers()).use(path, gateway.handler));
    const { url, env } = await start({ launch });
    const response = await fetch(`${url}/api/agents`, {
      method: "POST",
      headers: { ...bearer(env.SWARMLORD_TOKEN), "content-type": "application/json" },
      body: new Blob(["{}"]).stream(),
      duplex: "half",
    });
    expect((await response.json()).error).toMatch(ALREADY_READ);
  });

  test("is taken from rawBody, where the parser has kept it", async () => {
    const verify = (request, _, bytes) => Object.assign(request, { rawBody: bytes });
    const { launch } = await host((gateway, path) =>
      express().use(parsers({ verify })).use(path, gateway.handler),
    );
    const { gateway } = await botOn("twilio", {}, { launch });
    expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
  });
});

describe.each(["Hono's mount", "Express's use"])("stopping in %s", (name) => {
  async function withWaitingCaller(drain) {
    const hosted = await host(HOSTS[name]);
    const trigger = { public: true, response: { mode: "sync" } };
    const options = { launch: hosted.launch, env: roarEnv, config: { timing: { drain } } };
    const { gateway, model } = await botOn(
      "webhook",
      { trigger, roar: { secret: "{{secrets.ROAR_SECRET}}" } },
      options,
    );
    const held = heldTurn();
    model.script(held.turn);
    const waiting = postJson(`${gateway.url}/webhooks/bot`, { question: "?" });
    await held.reached;
    const listen = async (signal?) => {
      const headers = bearer(gateway.env.SWARMLORD_TOKEN);
      return fetch(`${gateway.url}/roar/events`, { headers, signal });
    };
    return { ...hosted, gateway, held, waiting, listen };
  }

  test("answers who is waiting, refuses who comes later, and does not wait for who has left", async () => {
    const { mounted, origin, gateway, held, waiting, listen } = await withWaitingCaller("1h");
    const leaving = new AbortController();
    await listen(leaving.signal);
    leaving.abort();
    const stopped = mounted.stop();
    const refused = await postJson(`${gateway.url}/webhooks/bot`, { question: "late" });
    expect([refused.status, refused.headers.get("retry-after")]).toEqual([503, "1"]);
    held.release("the answer");
    expect(await (await waiting).text()).toContain("the answer");
    await stopped;
    expect((await fetch(`${gateway.url}/health`)).status).toBe(503);
    expect((await postJson(`${origin}/own`, {})).status).toBe(200);
  });

  test("ends streams when the time is over, and the next node finishes the run", async () => {
    const { mounted, gateway, waiting, listen } = await withWaitingCaller("50ms");
    const events = await listen();
    await mounted.stop();
    expect(await events.text()).toContain("event: connected");
    expect((await waiting).status).toBe(202);
    await gateway.restart();
    await gateway.settle();
    expect(await gateway.client.runs.list()).toMatchObject([{ status: "completed" }]);
  });
});

async function unhosted(options = {}) {
  const { env } = await start();
  const gateway = await createGateway({
    config: { timing: { drain: "50ms" } },
    ...options,
    env: { ...env, ...options.env },
    listen: false,
  });
  onTestFinished(() => gateway.stop());
  return gateway;
}

test("a request whose body never ends gets a 503 when the gateway stops", async () => {
  const gateway = await unhosted({ env: { SWARMLORD_PUBLIC_URL: "https://bots.example.com" } });
  const init = { method: "POST", headers: bearer(gateway.token), body: new ReadableStream(), duplex: "half" };
  const answer = gateway.fetch(new Request(`${gateway.url}/api/agents`, init));
  await gateway.stop();
  expect((await answer).status).toBe(503);
});

test("with no server at all its client works, PORT is not read, and the console hears of the missing URL", async () => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const gateway = await unhosted({ basePath: "/gateway/", env: { PORT: String.raw`\\.\pipe\app` } });
  expect(gateway.url).toBe("http://localhost/gateway");
  expect(await createClient(gateway).deploy({ "swarmlord.jsonc": '{ "name": "bot" }' })).toMatchObject({
    agent: "bot",
  });
  expect(warn.mock.calls).toEqual([[expect.stringContaining("SWARMLORD_PUBLIC_URL is not set")]]);
});

test("a request without a Host header signs in, with a secure cookie over HTTPS", async () => {
  const gateway = await unhosted({ env: { SWARMLORD_PUBLIC_URL: "https://bots.example.com" } });
  const origin = "https://inside.example.com";
  const ask = (method, headers) => gateway.fetch(new Request(`${origin}/session`, { method, headers }));
  const cookie = (await ask("POST", bearer(gateway.token))).headers.get("set-cookie");
  expect(cookie).toContain("; Secure");
  expect((await ask("DELETE", { cookie, origin })).status).toBe(204);
});

test("the host can hand over a path from outside the base, such as its root's agent card", async () => {
  const app = (gateway, path) =>
    express().use(path, gateway.handler).get("/.well-known/agent-card.json", gateway.handler);
  const { launch, origin } = await host(app);
  await (await start({ launch })).deploy({ name: "bot", visibility: "public" });
  const card = await (await fetch(`${origin}/.well-known/agent-card.json`)).json();
  expect(card.url).toBe(`${origin}/gateway/agents/bot`);
});

test("the handler serves in a plain Node server", async () => {
  const { launch } = await host((gateway) => gateway.handler);
  const { gateway } = await botOn("twilio", {}, { launch });
  expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
});

test("a mount that basePath does not name is warned of, once", async () => {
  const app = (gateway) => express().use("/bots", gateway.handler);
  const { launch, origin, lines } = await host(app, { basePath: "" });
  await start({ launch });
  for (const _ of [1, 2]) expect((await fetch(`${origin}/bots/health`)).status).toBe(200);
  expect(lines).toEqual([expect.stringMatching(/mounted at \/bots.*as basePath/)]);
});

test("fetch, given to Express, names the handler", async () => {
  const errors = [];
  const onError = (error, _request, response, _next) => {
    errors.push(error.message);
    response.status(500).end();
  };
  const { launch } = await host((gateway, path) => express().use(path, gateway.fetch).use(onError));
  await fetch(`${(await start({ launch })).url}/health`);
  expect(errors).toEqual([expect.stringContaining("mount gateway.handler")]);
});

test("gRPC is refused, since it would open a port", async () => {
  await expect(unhosted({ config: { grpcPort: 0 } })).rejects.toThrow("Remove grpcPort");
});
