import { expect, onTestFinished, test, vi } from "vitest";
import { calling, until } from "../../../support/gateway.js";
import { eventStream, mcpServer, mcpUser, saying } from "../../../support/mcp-server.js";

const fine = () => saying("fine");

function skipAMinute() {
  const now = performance.now.bind(performance);
  const clock = vi.spyOn(performance, "now").mockImplementation(() => now() + 61_000);
  onTestFinished(() => clock.mockRestore());
}

/** An agent that has its server's tools, and whose stream is open. */
async function listening(server) {
  const user = await mcpUser({ url: server.url });
  await user.ask();
  await until(() => server.streams().length > 0);
  await server.heard();
  await user.ask();
  server.messages.length = 0;
  const announce = (tools) => {
    server.tools = tools;
    server.notify();
    return server.heard();
  };
  return { ...user, announce };
}

test("tools are listed again after list_changed, and only then, in an order of their own", async () => {
  const server = await mcpServer({ b: fine, a: fine });
  const { ask, call, offered, announce } = await listening(server);
  skipAMinute();
  await call("a");
  expect([offered(), server.count("tools/list")]).toEqual([["a", "b"], 0]);
  await announce({ d: fine, c: fine, a: fine });
  await ask();
  expect(offered()).toEqual(["a", "c", "d"]);
});

test("a change during a listing is not lost, and changes without end hold no run", async () => {
  const server = await mcpServer({ a: fine });
  const { ask, offered, announce } = await listening(server);
  await announce({ b: fine });
  server.whileListing = () => server.tools.b && announce({ c: fine });
  await ask();
  expect(offered()).toEqual(["c"]);

  server.whileListing = () => announce({ d: fine });
  await announce({ d: fine });
  expect(await ask()).toMatchObject({ result: "ok", warnings: [] });
  expect(offered()).toEqual(["d"]);
});

test.each([
  ["says so in that call's stream", true],
  ["has no stream to say so", false],
])("tools that a call adds are there in the next turn, if the server %s", async (_, offersStream) => {
  const unlock = (_input, { id }) => {
    Object.assign(server.tools, { added: () => saying("new"), denied: fine });
    if (!offersStream) return fine();
    const stream = eventStream();
    stream.send({ method: "notifications/tools/list_changed" });
    stream.send({ id, result: fine() });
    stream.end();
    return stream.response;
  };
  const server = await mcpServer({ unlock }, { offersStream });
  const { gateway, model, ask } = await mcpUser({ url: server.url });
  const tools = { crm: { type: "mcp", url: server.url }, web_fetch: true };
  await gateway.deploy({ name: "bot", tools, permission: { crm_denied: "deny" } });
  model.script(calling("crm_unlock"), calling("crm_added"));
  expect((await ask()).result).toBe("new");
  const [first, second, third] = model.calls.map((call) => call.tools);
  expect(second).toEqual(first.flatMap((name) => (name === "crm_unlock" ? ["crm_added", name] : name)));
  expect(third).toEqual(second);
});

test.each([
  ["no stream", { offersStream: false, hasSessions: false }],
  ["no notifications", { listChanged: false }],
])("a server with %s is asked again after a minute, or when it lacks a tool", async (_, options) => {
  const server = await mcpServer({ a: fine }, options);
  const { ask, call, offered } = await (options.offersStream === false
    ? mcpUser({ url: server.url })
    : listening(server));
  await ask();
  server.tools = { b: fine };
  expect(await call("a")).toContain("Unknown tool");
  expect(offered()).toEqual(["b"]);
  server.tools = { c: fine };
  skipAMinute();
  await ask();
  expect(offered()).toEqual(["c"]);
});

test("a change while the stream was down is found", async () => {
  const server = await mcpServer({ a: fine });
  const { ask, offered } = await listening(server);
  server.tools = { b: fine };
  server.streams()[0].end();
  await until(() => server.streams().length > 0);
  await ask();
  expect(offered()).toEqual(["b"]);
});

test("a listing that fails leaves the earlier tools, with a warning, and is tried again later", async () => {
  const server = await mcpServer({ a: fine });
  const { ask, offered, announce } = await listening(server);
  server.before = ({ method }) => method === "tools/list" && new Response(null, { status: 429 });
  await announce({ a: fine, b: fine });
  expect(await ask("crm_a")).toMatchObject({
    result: "fine",
    warnings: [expect.stringMatching(/earlier list of the tools of crm.*HTTP 429/)],
  });
  server.before = () => {};
  skipAMinute();
  expect((await ask()).warnings).toEqual([]);
  expect(offered()).toEqual(["a", "b"]);
});

test("a tool that is described wrongly costs no other", async () => {
  const server = await mcpServer({ broken: fine, either: fine, loose: fine, odd: fine, unwanted: fine });
  server.described = {
    broken: { inputSchema: { type: "object", required: "id" } },
    either: { inputSchema: { anyOf: [{ required: ["a"] }, { required: ["b"] }] } },
    loose: { description: null, inputSchema: { type: "object", properties: { any: true }, required: null } },
    odd: { outputSchema: { type: "object", $ref: "#/$defs/absent" }, annotations: "none" },
    unwanted: { inputSchema: { type: "string" } },
  };
  const { ask, offered } = await mcpUser({ url: server.url, filter: ["broken", "either", "loose", "odd"] });
  expect(await ask("crm_odd")).toMatchObject({
    result: "fine",
    warnings: [expect.stringMatching(/without crm_broken.*inputSchema\.required/)],
  });
  expect(offered()).toEqual(["either", "loose", "odd"]);
});
