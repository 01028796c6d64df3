// Ids that JavaScript would round, at the doors other than a webhook's.

import { expect, test } from "vitest";
import { ExactNumber, stringifyJson } from "../../src/plugin/index.js";
import { bearer, calling, lastRun, postJson, serving, start, toolUser } from "../support/gateway.js";
import { mcpServer, saying } from "../support/mcp-server.js";
import { roarBot } from "../support/roar-bot.js";
import { serverWith } from "../support/stdio-server.js";
import { anthropic } from "../support/vendors/anthropic.js";
import { google } from "../support/vendors/google.js";
import { botOnVendor } from "../support/vendors/index.js";

const ID = "820982911946154508";

/** A URL that leads to this one, and notes each body on the way. */
async function tapped(url, bodies) {
  const own = await serving(async (request) => {
    const { method, headers } = request;
    const body = await request.text();
    bodies.push(body);
    return fetch(url, { method, headers, body: body || undefined });
  });
  return own + new URL(url).pathname;
}

test("a model's argument reaches an MCP server over HTTP as the number that it wrote", async () => {
  const server = await mcpServer({ find: () => saying("found") }, { offersStream: false });
  const bodies = [];
  const url = await tapped(server.url, bodies);
  const { use } = await toolUser({ tools: { crm: { type: "mcp", url } } });
  expect(await use("crm_find", `{"id":${ID}}`)).toBe("found");
  expect(bodies.join()).toContain(`"arguments":{"id":${ID}}`);
});

test("and one over stdio", async () => {
  const server = serverWith("", "echo: () => globalThis.line").replace(
    "const { id,",
    "globalThis.line = line; const { id,",
  );
  const crm = { type: "mcp", command: process.execPath, args: ["server.cjs"] };
  const { use } = await toolUser({ tools: { crm } }, { "server.cjs": server });
  expect(await use("crm_echo", `{"id":${ID}}`)).toContain(`"arguments":{"id":${ID}}`);
});

test.each([anthropic, google])(
  "$model's arguments, which come as an object, keep their digits",
  async (vendor) => {
    const { gateway, standIn, say } = await botOnVendor(vendor, { tools: { write: true } });
    standIn.script(calling("write", { path: "id.txt", content: new ExactNumber(ID) }), "ok");
    await say("go");
    expect(stringifyJson(await lastRun(gateway))).toContain(String.raw`\"content\":${ID}}`);
  },
);

test("data that comes over A2A keeps them", async () => {
  const gateway = await start();
  await gateway.deploy({ name: "bot", visibility: "public" });
  gateway.model.otherwise = "ok";
  const message = `{"messageId":"m","role":"ROLE_USER","parts":[{"data":{"id":${ID}}}]}`;
  const body = `{"jsonrpc":"2.0","id":1,"method":"SendMessage","params":{"message":${message}}}`;
  await postJson(`${gateway.url}/agents/bot`, body, bearer(gateway.env.SWARMLORD_TOKEN));
  expect(gateway.model.calls.map(({ prompt }) => prompt)).toEqual([`{"id":${ID}}`]);
});

test("a payload that comes over ROAR keeps them", async () => {
  const { post, signed, admin, model } = await roarBot();
  const { auth: _, ...unsigned } = signed({ payload: { task: "go", id: new ExactNumber(ID) } });
  await post(stringifyJson(unsigned), admin);
  expect(model.calls.map(({ prompt }) => prompt)).toEqual([`go\n\n{"id":${ID}}`]);
});
