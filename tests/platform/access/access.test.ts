import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { expect, test } from "vitest";
import { z } from "zod";
import { defineTool } from "../../../src/index.js";
import {
  bearer,
  calling,
  dump,
  heldTurn,
  postJson,
  serving,
  start,
  toolUser,
} from "../../support/gateway.js";
import { cliFor } from "../../support/processes.js";

async function threeAgents(options?) {
  const gateway = await start(options);
  await gateway.deploy({ name: "open", visibility: "public" });
  await gateway.deploy({ name: "inner" });
  await gateway.deploy({ name: "hidden", trigger: { provider: "slack" } });
  gateway.model.otherwise = "ok";
  const message = () => ({ messageId: crypto.randomUUID(), role: "ROLE_USER", parts: [{ text: "hi" }] });
  return {
    gateway,
    admin: bearer(gateway.env.SWARMLORD_TOKEN),
    get: (path, headers = {}) => fetch(gateway.url + path, { headers }),
    send: (agent, headers = {}) =>
      postJson(`${gateway.url}/agents/${agent}/message:send`, { message: message() }, headers),
  };
}

test("visibility holds for calls, cards and listings, and a private agent looks like none", async () => {
  const { get, send, admin } = await threeAgents();
  const names = async (headers) =>
    (await (await get("/agents", headers)).json()).agents.map(({ name }) => name);
  expect([await names({}), await names(admin)]).toEqual([["open"], ["inner", "open"]]);
  expect(
    [
      await send("open"),
      await send("inner"),
      await get("/agents/inner"),
      await send("inner", admin),
      await send("open", bearer("wrong")),
    ].map(({ status }) => status),
  ).toEqual([200, 401, 401, 200, 401]);
  for (const headers of [{}, admin]) {
    for (const ask of [(name) => send(name, headers), (name) => get(`/agents/${name}`, headers)]) {
      const [hidden, absent] = [await ask("hidden"), await ask("absent")];
      expect([hidden.status, await hidden.text()]).toEqual([404, await absent.text()]);
    }
  }
});

test("a key is hashed, limited to its agents and its rate, sees only its tasks, and can be revoked", async () => {
  const { gateway, get, send } = await threeAgents();
  const cli = cliFor(gateway);
  const key = (
    await cli(["key", "create", "mine", "--agent", "inner", "--rate-limit", "2/hour"])
  ).stdout.trim();
  const other = bearer((await gateway.client.keys.create({ name: "other" })).key);
  expect(await dump(gateway)).not.toContain(key);

  const { task } = await (await send("inner", { "x-api-key": key })).json();
  expect((await get(`/agents/inner/tasks/${task.id}`, bearer(key))).status).toBe(200);
  expect((await get(`/agents/inner/tasks/${task.id}`, other)).status).toBe(404);
  expect((await (await get("/agents/inner/tasks", other)).json()).tasks).toEqual([]);
  expect((await send("open", bearer(key))).status).toBe(403);
  await send("inner", bearer(key));
  const limited = await send("inner", bearer(key));
  expect([limited.status, limited.headers.has("retry-after")]).toEqual([429, true]);
  await send("open");
  expect((await (await get("/agents/open/tasks")).json()).tasks).toEqual([]);

  await cli(["key", "revoke", "mine"]);
  expect((await send("inner", bearer(key))).status).toBe(401);
});

test("every route of the admin API refuses a stranger and a caller of agents", async () => {
  const { gateway, get, admin } = await threeAgents();
  const key = bearer(
    (await gateway.client.keys.create({ name: "caller", roles: ["approver", "operator"] })).key,
  );
  const { paths } = await (await get("/api/openapi.json", admin)).json();
  expect(paths["/api/runs"].post.requestBody.content["application/json"].schema.required).toEqual([
    "agent",
    "text",
  ]);
  const operations = Object.entries({ ...paths, "/api/unknown": { get: {} } }).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => [method, path]),
  );
  expect(operations.length).toBeGreaterThan(50);
  for (const [method, path] of operations) {
    const statusWith = async (headers) => (await fetch(gateway.url + path, { method, headers })).status;
    expect([await statusWith({}), await statusWith(key)], path).toEqual([401, 403]);
  }
});

test("a JWT is checked against the JWKS, the issuer, the audience and the time", async () => {
  const [ours, forged] = [await generateKeyPair("ES256"), await generateKeyPair("ES256")];
  const jwksUrl = await serving(async () => Response.json({ keys: [await exportJWK(ours.publicKey)] }));
  const auth = { jwksUrl, issuer: "https://issuer.example", audience: "gateway" };
  const { get, send } = await threeAgents({ config: { auth } });
  const claims = {
    sub: "sam",
    iss: auth.issuer,
    aud: auth.audience,
    exp: Date.now() / 1000 + 600,
    roles: ["admin"],
  };
  const token = (changes = {}, key = ours.privateKey) =>
    new SignJWT({ ...claims, ...changes }).setProtectedHeader({ alg: "ES256" }).sign(key);

  expect((await send("inner", bearer(await token()))).status).toBe(200);
  expect((await get("/api/agents", bearer(await token()))).status).toBe(403);
  expect((await send("open")).status).toBe(401);
  for (const bad of [
    token({ exp: 1 }),
    token({ exp: undefined }),
    token({ aud: "other" }),
    token({ iss: "other" }),
    token({}, forged.privateKey),
    new UnsecuredJWT(claims).encode(),
    "nonsense",
  ])
    expect((await send("open", bearer(await bad))).status).toBe(401);
  expect(await (await get("/health")).json()).toMatchObject({
    auth: { enabled: true, type: "jwt", issuer: auth.issuer, audience: "gateway" },
  });
});

test("studio mode reads and writes agents by role, and never the server's settings", async () => {
  const closed = await threeAgents();
  expect((await closed.get("/api/config", closed.admin)).status).toBe(403);
  const { gateway, get } = await threeAgents({ config: { studio: { enabled: true } } });
  const [operator, plain] = await Promise.all(
    [["operator"], []].map(async (roles, n) =>
      bearer((await gateway.client.keys.create({ name: `k${n}`, roles })).key),
    ),
  );
  const write = (body, headers = operator) => postJson(`${gateway.url}/api/config`, body, headers);

  expect(
    (
      await write("agents:\n  inner:\n    instruction: Updated.", {
        ...operator,
        "content-type": "application/yaml",
      })
    ).status,
  ).toBe(200);
  expect((await (await get("/api/config", operator)).json()).agents.inner).toEqual({
    name: "inner",
    instruction: "Updated.",
  });
  expect((await write({ server: { port: 1 } })).status).toBe(403);
  expect((await write({ agents: {} }, plain)).status).toBe(403);
  expect((await get("/api/secrets", operator)).status).toBe(403);
  expect(await (await write({ agents: { inner: {}, open: { modle: "x" } } })).text()).toContain(
    "Did you mean",
  );
  expect((await gateway.client.agents.get("inner")).revision).toBe(2);
  expect((await (await get("/api/schema", operator)).json()).properties).toHaveProperty("subAgents");
});

test("CORS is closed unless it is configured", async () => {
  const allowed = async (config, origin) =>
    (await (await threeAgents({ config })).get("/agents", { origin })).headers.get(
      "access-control-allow-origin",
    );
  const cors = { allowedOrigins: ["https://app.example"] };
  expect(await allowed({}, "https://app.example")).toBeNull();
  expect(await allowed({ cors }, "https://app.example")).toBe("https://app.example");
  expect(await allowed({ cors }, "https://other.example")).toBeNull();
});

test("a sign-in link works once, and its cookie changes things only from our own origin", async () => {
  const { gateway, get } = await threeAgents();
  const link = await gateway.client.signInLink();
  const given = (await fetch(link, { redirect: "manual" })).headers.get("set-cookie");
  expect(given).toMatch(/HttpOnly; SameSite=Strict/);
  expect((await fetch(link, { redirect: "manual" })).headers.has("set-cookie")).toBe(false);

  const cookie = given.split(";")[0];
  const pause = async (headers) =>
    (await postJson(`${gateway.url}/api/agents/open/pause`, {}, { cookie, ...headers })).status;
  expect([
    await pause({}),
    await pause({ origin: "http://127.0.0.1:1" }),
    await pause({ origin: gateway.url }),
  ]).toEqual([403, 403, 200]);
  expect((await get("/")).headers.get("content-security-policy")).toContain("default-src 'none'");
  await fetch(`${gateway.url}/session`, { method: "DELETE", headers: { cookie, origin: gateway.url } });
  expect((await get("/api/agents", { cookie })).status).toBe(401);
});

test("one tool call is cancelled, and its run goes on", async () => {
  const held = heldTurn();
  const tools = [defineTool({ name: "slow", description: "", input: z.object({}), run: held.turn })];
  const { gateway, model } = await toolUser({ tools: { slow: true } }, {}, { tools });
  model.script(calling("slow"), "went on");
  const { id } = await gateway.client.runs.start("bot", "go");
  await held.reached;
  const working = await fetch(`${gateway.url}/api/tasks?status=working`, {
    headers: bearer(gateway.env.SWARMLORD_TOKEN),
  });
  expect(await working.json()).toMatchObject([{ id }]);
  await expect(gateway.client.runs.cancelCall(id, "another")).rejects.toThrow("no tool call");
  await gateway.client.runs.cancelCall(id, "call_1_0");
  expect((await gateway.client.runs.wait(id)).result).toBe("went on");
  expect(model.calls[1].last).toContain("cancelled this call");
});

test("a request that offers an upgrade to HTTP/2 gets a plain answer", async () => {
  const { gateway, admin } = await threeAgents();
  const headers = { ...admin, connection: "Upgrade, HTTP2-Settings", upgrade: "h2c" };
  const [response] = await once(
    httpRequest(`${gateway.url}/api/runs`, { method: "POST", headers }).end('{"agent":"inner","text":"hi"}'),
    "response",
  );
  expect(response.resume().statusCode).toBe(202);
});
