import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { APP_TOKEN } from "../../plugins/slack/simulator.js";
import { startScriptedModel } from "../../src/testing/scripted-model.js";
import {
  bearer,
  botOn,
  dump,
  lastRun,
  postTo,
  serving,
  slackBot,
  texts,
  toolUser,
  until,
} from "../support/gateway.js";
import { issuer } from "../support/issuer.js";
import { lastingPort } from "../support/ports.js";
import { folder, runCli, servedGateways, spawnCli, spawnNode } from "../support/processes.js";
import { behindTls, CERTIFICATE, startProxy } from "../support/proxy.js";

const PASSWORD = "Tr0ub4dor@and/3";

test.each(["slack", "twilio", "sendblue", "github", "linear"])(
  "an event from %s is answered through the proxy",
  async (provider) => {
    const proxy = await startProxy({ login: `kim:${PASSWORD}` });
    const outputs = ["github", "linear"].includes(provider) ? [{ provider, action: "comment" }] : undefined;
    const { gateway } = await botOn(provider, { outputs }, { env: { http_proxy: proxy.url } });
    proxy.routeAll(gateway.env);
    expect(texts(await gateway.say("hi"))).toEqual([expect.stringContaining("ok")]);
    const bases = [gateway.env.OPENAI_COMPATIBLE_BASE_URL, gateway.env[`${provider.toUpperCase()}_API_URL`]];
    for (const base of bases) expect(proxy.asked).toContainEqual(expect.stringContaining(`POST ${base}`));
  },
);

test("two gateways in one process have their own settings", async () => {
  const proxy = await startProxy();
  const proxied = await slackBot({}, { env: { HTTP_PROXY: proxy.host } });
  const others = [
    await slackBot(),
    await slackBot({}, { env: { HTTP_PROXY: proxy.host, NO_PROXY: "127.0.0.0/8" } }),
  ];
  for (const { gateway } of others) expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
  expect(proxy.asked).toEqual([]);
  proxy.routeAll(proxied.gateway.env);
  expect(texts(await proxied.gateway.say("hi"))).toEqual(["ok"]);
  expect(proxy.asked).not.toEqual([]);
});

test("a text that the proxy refuses to tunnel is tried again, and arrives once", async () => {
  const proxy = await startProxy({ login: `kim:${PASSWORD}` });
  const { nodes, launch } = servedGateways();
  const { gateway, simulator } = await botOn("sendblue");
  const [model, sendblue] = await Promise.all(
    [gateway.env.OPENAI_COMPATIBLE_BASE_URL, gateway.env.SENDBLUE_API_URL].map(behindTls),
  );
  Object.assign(gateway.env, {
    HTTPS_PROXY: proxy.url,
    NODE_EXTRA_CA_CERTS: join(folder({ "ca.pem": CERTIFICATE.cert }), "ca.pem"),
    OPENAI_COMPATIBLE_BASE_URL: model.url,
    SENDBLUE_API_URL: sendblue.url,
  });
  await gateway.restart(launch);
  proxy.route(model.url);

  await gateway.send(`My password is ${PASSWORD}`);
  const refused = await until(async () =>
    (await gateway.client.deliveries.list()).find(({ status, error }) => status === "pending" && error),
  );
  expect(refused.error).toContain("The proxy in HTTPS_PROXY answered HTTP 502");
  proxy.route(sendblue.url);
  await gateway.settle();
  expect(texts(simulator.sent)).toEqual(["ok"]);
  expect(new Set(proxy.asked)).toEqual(
    new Set([model, sendblue].map(({ url }) => `CONNECT ${new URL(url).host}`)),
  );

  await gateway.shutDown();
  expect(gateway.model.calls[0].prompt).toContain("[secret HTTPS_PROXY]");
  expect(nodes[0].stdout + nodes[0].stderr + (await dump(gateway))).not.toContain("Tr0ub4dor");
});

test("a run whose model the proxy refuses says so", async () => {
  const proxy = await startProxy({ login: `kim:${PASSWORD}` });
  const { gateway, ask } = await toolUser({}, {}, { env: { HTTP_PROXY: `kim:wrong@${proxy.host}` } });
  await ask();
  expect((await lastRun(gateway)).error).toContain("The proxy in HTTP_PROXY refused the login");
});

test("Socket Mode connects through the proxy, and the log says when the proxy refuses its socket", async () => {
  const proxy = await startProxy();
  const { nodes, launch } = servedGateways();
  const env = { SLACK_APP_TOKEN: APP_TOKEN, HTTP_PROXY: proxy.url };
  proxy.beforeAnswer = () => (proxy.refusal = proxy.asked.at(-1).startsWith("CONNECT") ? 403 : undefined);
  const { gateway, slack } = await slackBot({}, { env, launch });
  proxy.routeAll(gateway.env);
  await nodes[0].waitFor(/The proxy in HTTP_PROXY answered HTTP 403/);
  expect(slack.sockets.clients.size).toBe(0);

  proxy.beforeAnswer = () => (proxy.refusal = undefined);
  const socket = await until(() => [...slack.sockets.clients][0]);
  socket.send(
    JSON.stringify({ type: "events_api", envelope_id: "one", payload: JSON.parse(slack.message("hi").body) }),
  );
  await until(() => slack.acks.includes("one"));
  await gateway.settle();
  expect(texts(slack.sent)).toEqual(["ok"]);
  expect(proxy.asked).toContain(`POST ${gateway.env.SLACK_API_URL}apps.connections.open`);
});

test("tools, stores, outputs, remote agents, signing keys and traces go through the proxy", async () => {
  const proxy = await startProxy();
  const reached = [];
  const url = await serving((request) => {
    reached.push(new URL(request.url).pathname);
    return Response.json({ results: [] });
  });
  const { auth, token } = await issuer();
  const env = {
    HTTP_PROXY: proxy.url,
    BRAVE_API_KEY: "simulated-search-key",
    BRAVE_API_URL: url,
    OTEL_EXPORTER_OTLP_ENDPOINT: url,
    SWARMLORD_ALLOW_PRIVATE_URLS: new URL(url).host,
  };
  const { gateway, use, ask } = await toolUser({}, {}, { env, config: { auth } });
  const output = postTo(gateway);
  proxy.routeAll([...Object.values(gateway.env), auth.jwksUrl, output.config.url]);
  await gateway.deploy({
    name: "bot",
    tools: { web_fetch: true, web_search: true, demo: { type: "mcp", url: `${url}/mcp` } },
    stores: { wiki: { source: "api", url: `${url}/wiki` } },
    outputs: [output],
  });
  expect(await use("web_fetch", { url: `${url}/page` })).toContain("results");
  expect(await use("web_fetch", { url: proxy.url })).toContain("private address");
  await use("web_search", { query: "x" });
  await gateway.settle();
  await gateway.deploy({ name: "bot", type: "remote", url });
  await ask();
  expect((await fetch(`${gateway.url}/api/agents`, { headers: bearer(await token({})) })).status).toBe(403);
  await gateway.shutDown();

  expect(new Set(reached)).toEqual(
    new Set(["/mcp", "/wiki", "/page", "/res/v1/web/search", "/.well-known/agent-card.json", "/v1/traces"]),
  );
  const carried = proxy.asked.map((line) => new URL(line.split(" ")[1]));
  expect(
    carried
      .filter(({ origin }) => origin === url)
      .map(({ pathname }) => pathname)
      .sort(),
  ).toEqual(reached.sort());
  expect(proxy.asked).toEqual(expect.arrayContaining([`GET ${auth.jwksUrl}/`, `POST ${output.config.url}`]));
});

test("a text's attachment is downloaded through the proxy", async () => {
  const proxy = await startProxy();
  const url = await serving(() => new Response("the notes", { headers: { "content-type": "text/plain" } }));
  const env = { HTTP_PROXY: proxy.url, SWARMLORD_ALLOW_PRIVATE_URLS: new URL(url).host };
  const { gateway, simulator, take } = await botOn("sendblue", {}, { env });
  proxy.routeAll([...Object.values(gateway.env), url]);
  const request = simulator.message("see this");
  await take({
    ...request,
    body: JSON.stringify({ ...JSON.parse(request.body), media_url: `${url}/notes.txt` }),
  });
  expect(proxy.asked).toContain(`GET ${url}/notes.txt`);
  expect(await dump(gateway)).toContain("the notes");
});

test.each([
  ["sse", "/sse"],
  ["streamableHttp", "/mcp"],
])("an MCP server over %s is called through the proxy", async (mode, path) => {
  const [proxy, port] = [await startProxy(), await lastingPort()];
  const server = createRequire(import.meta.url).resolve(
    "@modelcontextprotocol/server-everything/dist/index.js",
  );
  await spawnNode([server, mode], { PORT: `${port}` }, folder()).waitFor(/on port/);
  const url = `http://127.0.0.1:${port}${path}`;
  const { gateway, use } = await toolUser(
    { tools: { demo: { type: "mcp", url } } },
    {},
    { env: { HTTP_PROXY: proxy.url } },
  );
  proxy.routeAll([...Object.values(gateway.env), url]);
  expect(await use("demo_get-sum", { a: 40, b: 2 })).toContain("42");
  expect(proxy.asked).toContainEqual(expect.stringContaining(url));
});

test("a value that cannot be used stops nothing, and the log and doctor say that it is ignored", async () => {
  const { nodes, launch } = servedGateways();
  const { gateway } = await slackBot(
    {},
    { env: { HTTP_PROXY: "socks5://kim:Tr0ub4dor@127.0.0.1:1" }, launch },
  );
  expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
  const problem = "HTTP_PROXY names a SOCKS proxy, which is not supported, so http requests go direct.";
  await nodes[0].waitFor(new RegExp(problem));
  expect(await gateway.client.doctor()).toContainEqual(expect.objectContaining({ problem }));
});

test("dev, test and the CLI reach their own stand-ins directly, and a real model through the proxy", async () => {
  const proxy = await startProxy();
  const env = { HTTP_PROXY: proxy.url, HTTPS_PROXY: proxy.url, PORT: "0" };
  const cwd = folder();
  await runCli(["init"], env, { cwd });
  const dev = spawnCli(["dev"], env, cwd);
  await dev.waitFor(/^delivered .*demo model/m);
  expect((await runCli(["logs"], env, { cwd })).code).toBe(0);
  expect(dev.stdout).toContain("HTTP_PROXY also carries requests to this machine");
  await dev.stop();
  expect((await runCli(["test"], env, { cwd })).code).toBe(0);
  expect(proxy.asked).toEqual([]);

  const model = await startScriptedModel();
  onTestFinished(() => model.close());
  model.otherwise = "About a week.";
  proxy.routeAll(model.environment);
  const live = await runCli(["test", "--live-model"], { ...env, ...model.environment }, { cwd });
  expect(live.stdout).toContain("About a week.");
  expect(new Set(proxy.asked)).toEqual(
    new Set([`POST ${model.environment.OLLAMA_BASE_URL}/chat/completions`]),
  );
});
