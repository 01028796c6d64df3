import { describe, expect, test } from "vitest";
import { until } from "../../../support/gateway.js";
import { eventStream, gate, mcpServer, mcpUser, rpcError, saying } from "../../../support/mcp-server.js";
import { lastingPort } from "../../../support/ports.js";

const UNCERTAIN = "may have been carried out";
const fine = () => saying("fine");
const status =
  (code, headers = {}) =>
  () =>
    new Response("not now", { status: code, headers });
const json = (body) => () => new Response(body, { headers: { "content-type": "application/json" } });
const oldUrl = ({ url }) => url.replace("/mcp", "/sse");

function streaming(text, { end = true } = {}) {
  const stream = eventStream();
  stream.write(text);
  if (end) stream.end();
  return stream.response;
}

/** A server whose tool `slow` answers when the test says so. */
async function withSlowTool(tools = {}) {
  const { open, opened } = gate();
  const server = await mcpServer({ fine, slow: () => opened.then(() => saying("slow done")), ...tools });
  return { server, finish: open, begun: () => until(() => server.calls.includes("slow")) };
}

describe("one call's failure", () => {
  const refusals = [
    [status(429, { "retry-after": "7" }), /HTTP 429 \(not now\)\. It asks for a wait of 7 s\.$/],
    [status(401), /HTTP 401.*Check the credentials in its "headers"\.$/],
    [status(400), /HTTP 400 \(not now\)\.$/],
    [status(500), UNCERTAIN],
    [(_, { socket }) => socket.destroy() && new Response(), UNCERTAIN],
  ];
  const brokenAnswers = [
    [(_, { id }) => rpcError(id, -32000, "The ledger is locked"), /The ledger is locked$/],
    [json('{"jsonrpc":'), UNCERTAIN],
    [json('{"jsonrpc":"2.0","id":9999,"result":{}}'), UNCERTAIN],
    [() => new Response("<p>Hi", { headers: { "content-type": "text/html" } }), "text/html"],
    [() => streaming(""), UNCERTAIN],
    [() => streaming("data: {not json\n\n"), UNCERTAIN],
    [() => streaming(`data: ${"x".repeat(11 * 1024 * 1024)}`, { end: false }), "limit of 10 MB"],
    [() => ({ content: "text" }), "not a tool's result"],
  ];

  test.each([
    ["streamable-http", ({ url }) => url, [...refusals, ...brokenAnswers]],
    ["sse", oldUrl, refusals],
  ])("over %s touches no other call, and is not sent again", async (_, urlOf, failures) => {
    const { server, begun, finish } = await withSlowTool({ bad: fine });
    const { call } = await mcpUser({ url: urlOf(server) });
    const slow = call("slow");
    await begun();
    for (const [tool, told] of failures) {
      server.tools.bad = tool;
      expect(await call("bad"), String(tool)).toMatch(told);
    }
    finish();
    expect(await slow).toBe("slow done");
    expect(server.calls).toEqual(["slow", ...failures.map(() => "bad")]);
    expect(server.count("initialize")).toBe(1);
  });

  test("by a time-out is cancelled at the server, and keeps the session", async () => {
    const stream = eventStream();
    const server = await mcpServer({ stuck: () => stream.response });
    const { call, ask } = await mcpUser({ url: server.url, timeout: "1s" });
    expect(await call("stuck")).toContain("stopped after");
    await until(() => server.count("notifications/cancelled") === 1 && !stream.isOpen());
    expect((await ask()).warnings).toEqual([]);
    expect(server.count("initialize")).toBe(1);
  });

  test("a stream that can be resumed is, and one whose session has gone is not sent again", async () => {
    let callId: number;
    const server = await mcpServer({
      long(_, { id }) {
        callId = id;
        return streaming(`id: event-${id}\nretry: 1\ndata: \n\n`);
      },
    });
    const { call } = await mcpUser({ url: server.url });
    const onResuming = (answer) => {
      server.before = (_, { headers }) => headers.get("last-event-id") === `event-${callId}` && answer();
    };
    onResuming(() =>
      streaming(`data: ${JSON.stringify({ jsonrpc: "2.0", id: callId, result: fine() })}\n\n`),
    );
    expect(await call("long")).toBe("fine");
    onResuming(status(404));
    expect(await call("long")).toContain(UNCERTAIN);
    expect(server.calls).toEqual(["long", "long"]);
  });
});

describe("a session that has expired", () => {
  test.each([
    ["streamable-http", ({ url }) => url],
    ["sse", oldUrl],
  ])(
    "over %s is opened once for all the calls that meet it, while a running one finishes",
    async (_, urlOf) => {
      const { server, begun, finish } = await withSlowTool();
      const { call } = await mcpUser({ url: urlOf(server) });
      const slow = call("slow");
      await begun();
      const oldStream = await until(() => server.streams()[0]);
      const together = gate();
      let waiting = 0;
      server.before = ({ method }) => {
        if (method !== "tools/call") return;
        if (++waiting === 3) {
          server.expire();
          together.open();
        }
        return together.opened;
      };
      expect(await Promise.all([call("fine"), call("fine"), call("fine")])).toEqual(["fine", "fine", "fine"]);
      finish();
      expect(await slow).toBe("slow done");
      expect(server.calls).toEqual(["slow", "fine", "fine", "fine"]);
      expect(server.count("initialize")).toBe(2);
      await until(() => !oldStream.isOpen());
    },
  );

  test.each([
    ["404 is tried once more, and no more", true, status(404), 2],
    ["400 about the session's id is too", true, () => rpcError(null, -32000, "No valid session ID", 400), 2],
    ["404 from a server without sessions is not one", false, status(404), 1],
  ])("%s", async (_, hasSessions, refusal, attempts) => {
    const server = await mcpServer({ lost: refusal }, { hasSessions, offersStream: hasSessions });
    const { call } = await mcpUser({ url: server.url });
    expect(await call("lost")).toMatch(/HTTP 40[04]/);
    expect(server.calls).toHaveLength(attempts);
  });

  test("a 404 for the optional stream is not one", async () => {
    const server = await mcpServer({ fine });
    server.before = (_, { method }) => method === "GET" && status(404)();
    const { call } = await mcpUser({ url: server.url });
    expect([await call("fine"), await call("fine")]).toEqual(["fine", "fine"]);
    expect(server.count("initialize")).toBe(1);
  });
});

test.each([
  ["streamable-http", ({ url }) => url],
  ["sse", oldUrl],
])("a server that restarts in a call over %s is not sent that call again", async (_, urlOf) => {
  const port = await lastingPort();
  const first = await mcpServer({ pay: () => new Promise(() => {}) }, { port });
  const { call, ask } = await mcpUser({ url: urlOf(first) });
  const paying = call("pay");
  await until(() => first.calls.length > 0);
  await first.close();
  expect(await paying).toContain(UNCERTAIN);
  expect((await ask()).warnings).toEqual([expect.stringContaining("Could not connect")]);

  const second = await mcpServer({ pay: fine, added: fine }, { port });
  await until(async () => (await call("added")) === "fine");
  expect(second.calls).toEqual(["added"]);
});

test("a connection that is evicted finishes its call, and then closes", async () => {
  const { server, begun, finish } = await withSlowTool();
  const { gateway, call } = await mcpUser({ url: server.url });
  const slow = call("slow");
  await begun();
  const stream = await until(() => server.streams()[0]);

  const other = await mcpServer({}, { offersStream: false });
  const many = Array.from({ length: 200 }, (_, n) => [`s${n}`, { type: "mcp", url: `${other.url}?n=${n}` }]);
  await gateway.deploy({ name: "crowd", tools: Object.fromEntries(many) });
  await gateway.client.runs.wait((await gateway.client.runs.start("crowd", "hello")).id);
  finish();
  expect(await slow).toBe("slow done");
  await until(() => !stream.isOpen());
});

describe("a server that cannot be used says why", () => {
  // [Authorization, Protected Resource Metadata Discovery Requirements]
  const oauth = status(401, {
    "www-authenticate": 'Bearer resource_metadata="http://127.0.0.1/.well-known/oauth-protected-resource"',
  });
  const later = /speaks only protocol 2026-07-28\. The gateway speaks up to 2025-11-25\. Switch on/;
  const supported = { supported: ["2026-07-28"], requested: "2025-11-25" };
  const serverInfo = { name: "new", version: "1" };
  const result = { protocolVersion: "2026-07-28", capabilities: {}, serverInfo };

  test.each([
    ["OAuth", oauth, {}, /It asks for OAuth\. The gateway cannot sign in with OAuth.*"headers"/],
    ["OAuth over sse", oauth, { transport: "sse" }, /It asks for OAuth/],
    ["a refused token", oauth, { headers: { Authorization: "Bearer x" } }, /refused the token.*OAuth only/],
    ["a wrong address", status(404), {}, /HTTP 404.*Check its "url"/],
    // [2026-07-28: Versioning and Compatibility]
    [
      "a later protocol",
      ({ id }) => rpcError(id, -32022, "Unsupported protocol version", 400, supported),
      {},
      later,
    ],
    ["a later protocol, in an RPC error", ({ id }) => rpcError(id, -32022, "No", 200, supported), {}, later],
    // [Lifecycle, Version Negotiation]
    ["a later protocol, in its answer", ({ id }) => Response.json({ jsonrpc: "2.0", id, result }), {}, later],
    [
      "no initialize",
      ({ id }) => rpcError(id, -32601, "Method not found"),
      {},
      /may speak only a later version/,
    ],
  ])("%s", async (_, answer, definition, warning) => {
    const server = await mcpServer({ fine });
    const paths = new Set();
    server.before = (message, { url }) => paths.add(new URL(url).pathname) && answer(message);
    const { ask } = await mcpUser({ url: server.url, ...definition });
    expect(await ask()).toMatchObject({ result: "ok", warnings: [expect.stringMatching(warning)] });
    expect([...paths]).toEqual(["/mcp"]);
  });
});
