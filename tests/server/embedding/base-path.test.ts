import { SendMessageRequest } from "@a2a-js/sdk";
import { ClientFactory } from "@a2a-js/sdk/client";
import { describe, expect, test } from "vitest";
import { createClient, createGateway } from "../../../src/index.js";
import {
  bearer,
  botOn,
  calling,
  collect,
  heldTurn,
  openSocket,
  postJson,
  start,
  texts,
} from "../../support/gateway.js";
import { HOSTS, host } from "../../support/hosts.js";
import { cliFor } from "../../support/processes.js";
import { env as roarEnv } from "../../support/roar-bot.js";

const PLACES = [
  ...Object.entries(HOSTS).map(([name, app]) => [name, async () => ({ launch: (await host(app)).launch })]),
  ["its own listener", async () => ({ basePath: "/gateway" })],
];
const roar = { secret: "{{secrets.ROAR_SECRET}}" };
const json = async (url, headers = {}) => (await fetch(url, { headers })).json();

describe.each(PLACES)("under a base path in %s", (name, place) => {
  test("Twilio's signatures verify on texts and reports, and a media link works", async () => {
    const { gateway, simulator, model } = await botOn("twilio", {}, await place());
    const files = { "the menu.png": "MENU" };
    const { webhookUrl } = await gateway.deploy({ name: "bot", trigger: { provider: "twilio" } }, files);
    expect(webhookUrl).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/gateway\/webhook\/\w+$/);
    model.script(calling("twilio_send_mms", { path: "/workspace/the menu.png" }));
    expect((await gateway.post(simulator.sms({ Body: "hi" }), `${webhookUrl}?a=b%20c`)).status).toBe(200);
    await gateway.settle();

    const [{ sid, callback, media }] = simulator.messages;
    expect(await (await fetch(media[0])).text()).toBe("MENU");
    expect((await gateway.post(simulator.report(sid, "undelivered", 30007), callback)).status).toBe(204);
    expect(await gateway.client.deliveries.list({ status: "undelivered" })).toHaveLength(1);
  });

  test("Slack is answered, and a readable webhook path takes a large body up to the limit", async () => {
    const config = { limits: { webhookBodyBytes: 300_000 } };
    const { gateway, model } = await botOn("slack", {}, { ...(await place()), config });
    expect(texts(await gateway.say("héllo"))).toEqual(["ok"]);
    const response = { mode: "sync" };
    await gateway.deploy({ name: "hook", trigger: { provider: "webhook", public: true, response } });
    const post = (size) => postJson(`${gateway.url}/webhooks/hook`, { a: "first", pad: "x".repeat(size) });
    expect((await post(200_000)).status).toBe(200);
    expect(model.calls.at(-1).prompt).toContain("first");
    expect((await post(300_000)).status).toBe(413);
  });

  test("the client, the CLI, health, metrics and OpenAPI work", async () => {
    const { gateway } = await botOn("slack", {}, await place());
    const [url, token] = [gateway.url, gateway.env.SWARMLORD_TOKEN];
    expect(await json(`${url}/health`)).toMatchObject({ status: "ok" });
    const metrics = await fetch(`${url}/metrics`, { headers: bearer(token) });
    expect(await metrics.text()).toContain("swarmlord_runs_total");
    expect((await json(`${url}/api/openapi.json`, bearer(token))).servers).toEqual([{ url }]);
    expect((await fetch(`${url}/api/agents`)).status).toBe(401);
    expect(await createClient({ url: `${url}/`, token }).agents.list()).toMatchObject([{ name: "bot" }]);
    expect((await cliFor(gateway)(["dashboard"])).stdout).toContain(`${url}/sign-in?ticket=`);
  });

  test("the dashboard's page finds its files, and its cookie stays under the path", async () => {
    const { url, client } = await start(await place());
    const { origin } = new URL(url);
    for (const page of [url, `${url}/`]) {
      const [, script] = /src="([^"]+)"/.exec(await (await fetch(page)).text());
      expect((await fetch(new URL(script, page))).headers.get("content-type")).toContain("javascript");
    }
    const link = await client.signInLink();
    const { headers } = await fetch(link, { redirect: "manual" });
    expect(headers.get("location")).toBe("/gateway/");
    expect(headers.get("set-cookie")).toContain("; Path=/gateway;");
    expect((await fetch(link, { redirect: "manual" })).headers.get("location")).toBe("/gateway/#/link-used");

    const [cookie] = headers.get("set-cookie").split(";");
    const change = async (from) =>
      (await postJson(`${url}/api/sign-in-links`, {}, { cookie, origin: from })).status;
    expect([await change(origin), await change("https://other.example")]).toEqual([200, 403]);
    const out = await fetch(`${url}/session`, { method: "DELETE", headers: { cookie, origin } });
    expect(out.headers.get("set-cookie")).toContain("Max-Age=0; Path=/gateway");
    expect(await change(origin)).toBe(401);
  });

  test("A2A's own client follows the card, and hears a stream before its run ends", async () => {
    const gateway = await start(await place());
    await gateway.deploy({ name: "bot", visibility: "public" });
    const held = heldTurn();
    gateway.model.script(held.turn);
    const client = await new ClientFactory().createFromUrl(`${gateway.url}/`);
    const message = { messageId: "one", role: "ROLE_USER", parts: [{ text: "hi" }] };
    const stream = client.sendMessageStream(SendMessageRequest.fromJSON({ message }));
    expect((await stream.next()).value.payload.$case).toBe("task");
    held.release("Hello there.");
    expect(JSON.stringify(await collect(stream))).toContain("Hello there.");
  });

  test("another gateway calls it over ROAR, and its card names a WebSocket only if there is one", async () => {
    const gateway = await start({ ...(await place()), env: roarEnv });
    await gateway.deploy({ name: "bot", visibility: "public", roar });
    gateway.model.otherwise = "from afar";
    const { url } = gateway;
    const card = await json(`${url}/roar/card`);
    const ws = name === "its own listener" ? `${url.replace("http", "ws")}/roar/ws` : undefined;
    expect([card.endpoints, card.stream_endpoint]).toEqual([{ http: url, ws }, ws]);
    if (ws) await openSocket(ws);
    else expect((await json(`${url}/roar/ws`)).error).toContain("has no WebSockets");

    const caller = await start({ env: roarEnv });
    await caller.deploy({ name: "far", type: "remote", protocol: "roar", url, peer: roar });
    const { id } = await caller.client.runs.start("far", "hi");
    expect(await caller.client.runs.wait(id)).toMatchObject({ result: "from afar" });
  });
});

test.each([
  ["https://bots.example.com", "https://bots.example.com/gateway"],
  ["https://bots.example.com/gateway/", "https://bots.example.com/gateway"],
  ["https://bots.example.com/outer", "https://bots.example.com/outer/gateway"],
  ["https://bots.example.com/outer/gateway", "https://bots.example.com/outer/gateway"],
  ["https://bots.example.com/my-gateway", "https://bots.example.com/my-gateway/gateway"],
  ["https://gateway", "https://gateway/gateway"],
])("with SWARMLORD_PUBLIC_URL %s, Twilio calls and signs %s", async (given, whole) => {
  const hosted = await host(HOSTS["Express's use"], { publicUrl: () => given });
  const options = { launch: hosted.launch, env: { SWARMLORD_PUBLIC_URL: whole } };
  const { gateway, deployment } = await botOn("twilio", {}, options);
  expect(hosted.mounted.url).toBe(whole);
  expect(deployment.webhookUrl).toBe(`${whole}/webhook/${deployment.triggerId}`);
  expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
  expect(hosted.lines).toEqual([]);
});

test.each(Object.keys(HOSTS))("in %s, the base path may be one of the gateway's own paths", async (name) => {
  const { launch, origin } = await host(HOSTS[name], { basePath: "/api" });
  const { gateway } = await botOn("slack", {}, { launch });
  expect(await gateway.client.agents.list()).toMatchObject([{ name: "bot" }]);
  expect(await json(`${gateway.url}/agents`)).toEqual({ agents: [], total: 0 });
  expect(await (await postJson(`${origin}/own`, { the: "host's" })).json()).toEqual({ the: "host's" });
});

test("the test gateway takes the options of a mounted one, and signs for its base path", async () => {
  const env = { SWARMLORD_PUBLIC_URL: "https://bots.example.com" };
  const { gateway } = await botOn("twilio", {}, { listen: false, basePath: "/gateway", env });
  expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
});

test("behind a proxy that adds a path, the cookie and the redirect suit both ways in", async () => {
  const gateway = await start({ env: { SWARMLORD_PUBLIC_URL: "https://bots.example.com/outer" } });
  const { headers } = await fetch(await gateway.client.signInLink(), { redirect: "manual" });
  expect(headers.get("location")).toBe("./");
  expect(headers.get("set-cookie")).not.toContain("Path");
  expect(await (await fetch(gateway.url)).text()).toContain('src="./assets/');
});

test.each(["gateway", "/a//b", "/../a", "/a?b", "/:id", "https://example.com/a", 7])(
  "the base path %s is refused",
  async (basePath) => {
    await expect(createGateway({ env: {}, listen: false, basePath })).rejects.toThrow(
      'write it as "/gateway"',
    );
  },
);
