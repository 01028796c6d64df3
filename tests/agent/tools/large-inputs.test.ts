import { expect, test } from "vitest";
import { leanFetch } from "../../../src/platform/net/lean-fetch.js";
import { calling, serving, toolUser } from "../../support/gateway.js";

const MB = 1024 * 1024;
const unhurried = { config: { limits: { shellTime: "10m" } } };
const onLoopback = { env: { SWARMLORD_ALLOW_PRIVATE_URLS: "127.0.0.1" } };

test("the shell's tools work on 50,000 rows, and its limits name themselves", async () => {
  const rows = Array.from({ length: 50_000 }, (_, row) => row);
  const files = {
    "a.csv": rows.map((row) => `${row},name ${row},${row % 10}\n`).join(""),
    "a.json": JSON.stringify(rows.map((id) => ({ id }))),
  };
  const { use } = await toolUser({}, files, unhurried);
  const command = `awk -F, '{ sum += $3 } END { print sum }' a.csv; cut -c1-30 a.csv | tail -1
    cut -d, -f3 a.csv | sort -u | wc -l; sed 's/name/n/' a.csv | grep -c ',n '; jq 'map(.id) | max' a.json; yes | head -1`;
  expect(await use("bash", { command })).toBe("225000\n49999,name 49999,9\n10\n50000\n49999\ny\n");
  expect(await use("bash", { command: "for n in {1..12}; do cat a.csv; done" })).toContain("limit of 10 MB");
}, 300_000);

test("a file stays executable through edits, later runs and a restart, until chmod says otherwise", async () => {
  const { gateway, use } = await toolUser({ persist: "agent" }, { "bundled.sh": "echo bundled" });
  const bash = (command, conversation?) => use("bash", { command }, conversation);
  await bash(
    "echo 'echo one' | tee own.sh persist/kept.sh plain.sh; chmod +x own.sh bundled.sh persist/kept.sh",
  );
  await use("edit", { path: "own.sh", oldText: "one", newText: "two" });
  await bash("sed -i s/one/kept/ persist/kept.sh");
  await gateway.restart();
  expect(await bash("./own.sh; ./bundled.sh")).toBe("two\nbundled\n");
  expect(await bash("./persist/kept.sh", "another")).toBe("kept\n");
  await bash("chmod -x own.sh");
  for (const name of ["own.sh", "plain.sh"]) expect(await bash(`./${name}`)).toContain("Permission denied");
});

test("an edit or a patch that would overfill the workspace is refused, and a large file is read", async () => {
  const config = { tools: { apply_patch: true }, permission: { apply_patch: "allow" } };
  const { use } = await toolUser(config, { big: `${"a".repeat(MB)}\nlast` });
  const edit = { path: "big", oldText: "a", newText: "b".repeat(4000), replaceAll: true };
  expect(await use("edit", edit)).toContain("limit of 50 MB");
  const copy = (_, n) => `--- a/big\n+++ b/copy${n}\n@@ -2 +2 @@\n-last\n+${n}\n`;
  expect(await use("apply_patch", { patch: Array.from({ length: 2000 }, copy).join("") })).toContain(
    "limit of 50 MB",
  );
  expect(await use("read", { path: "\u0301\u0316".repeat(100_000) })).toContain("limit of 500 characters");
  expect(await use("read", { path: "big", offset: 2 })).toBe("last");
  expect(await use("read", { path: "big" })).toContain("[Cut in line 1 of 2.");
});

test("arguments that are nested too deep fail their call, and the run goes on", async () => {
  const { model, ask } = await toolUser();
  model.script(calling("read", `{"path":${"[".repeat(50_000)}${"]".repeat(50_000)}}`));
  expect((await ask()).status).toBe("completed");
  expect(model.calls.at(-1).last).toContain("limit of 100 levels");
});

test("a page of unclosed elements is refused, and a long flat one is read", async () => {
  const url = await serving(({ url }) => {
    const piece = new URL(url).searchParams.get("piece");
    return new Response(piece.repeat(25_000), { headers: { "content-type": "text/html" } });
  });
  const { use } = await toolUser({ tools: { web_fetch: true } }, {}, onLoopback);
  const page = (piece) => use("web_fetch", { url: `${url}/?${new URLSearchParams({ piece })}` });
  for (const piece of ["<div>", '<B class="a"></i>'])
    expect(await page(piece)).toContain("limit of 20000 elements");
  expect(await page("<i>a</i><br>")).toMatch(/^a\na\n/);
});

function endless(type: string, start = "") {
  const piece = Buffer.alloc(MB, "a");
  const body = new ReadableStream({
    start: (stream) => stream.enqueue(Buffer.from(`${start} `)),
    pull: (stream) => stream.enqueue(piece),
  });
  return new Response(body, { headers: { "content-type": type } });
}

test("a search engine, a peer and a model that never stop answering each meet a limit", async () => {
  const url = await serving(({ url: asked }) =>
    asked.endsWith("agent-card.json") ? Response.json({ name: "peer", url }) : endless("application/json"),
  );
  const env = { SEARXNG_URL: `${url}/searxng`, OLLAMA_BASE_URL: url };
  const { gateway, use, ask } = await toolUser({ tools: { web_search: true } }, {}, { env });
  expect(await use("web_search", { query: "q" })).toContain("limit of 2 MB");
  await gateway.deploy({ name: "bot", type: "remote", url });
  expect((await ask()).error).toContain("limit of 25 MB");
  await gateway.deploy({ name: "bot", model: "ollama/any" });
  expect((await ask()).status).toBe("failed");
  await expect((await leanFetch(url, { method: "POST" })).json()).rejects.toThrow("limit of 100 MB");
});

test.each([
  ["an endless event", () => endless("text/event-stream", "data:"), "limit of 10 MB"],
  ["a million objects", () => Response.json(Array(1e6).fill({})), "limit of 500000 objects"],
])("an MCP server that answers with %s fails that call alone", async (_, hostile, limit) => {
  const url = await serving(async (request) => {
    if (request.method !== "POST") return new Response(null, { status: 405 });
    const { id, params } = await request.json();
    if (id === undefined) return new Response(null, { status: 202 });
    if (params?.arguments?.isHostile) return hostile();
    const result = {
      protocolVersion: params?.protocolVersion,
      capabilities: { tools: {} },
      serverInfo: { name: "mock", version: "1" },
      tools: [{ name: "get", inputSchema: { type: "object" } }],
      content: [{ type: "text", text: "fine" }],
    };
    return Response.json({ jsonrpc: "2.0", id, result });
  });
  const { use } = await toolUser({ tools: { mock: { type: "mcp", url } } });
  expect(await use("mock_get", { isHostile: true })).toContain(limit);
  expect(await use("mock_get")).toBe("fine");
});
