import { createRequire } from "node:module";
import { describe, expect, test } from "vitest";
import { lastRun, toolUser, until } from "../../../support/gateway.js";
import { lastingPort } from "../../../support/ports.js";
import { folder, spawnNode } from "../../../support/processes.js";

describe("MCP, against server-everything", () => {
  const server = createRequire(import.meta.url).resolve(
    "@modelcontextprotocol/server-everything/dist/index.js",
  );

  test("over stdio, with env and filter, beside a server that is dead", async () => {
    const demo = {
      type: "mcp",
      command: process.execPath,
      args: [server],
      env: { GIVEN: "{{secrets.GIVEN_NAME}}" },
      filter: ["echo", "get-env"],
    };
    const { gateway, model, use } = await toolUser(
      { tools: { demo, dead: { type: "mcp", command: "./absent" } } },
      {},
      { env: { GIVEN_NAME: "value" } },
    );
    expect(await use("demo_echo", { message: "hi" })).toBe("Echo: hi");
    expect(model.calls[0].tools.filter((name) => name.includes("_"))).toEqual(["demo_echo", "demo_get-env"]);
    expect((await lastRun(gateway)).warnings).toEqual([expect.stringContaining("ran without dead")]);
    const env = JSON.parse(await use("demo_get-env"));
    expect(env.GIVEN).toBe("value");
    expect(env.SWARMLORD_TEST_DATABASE_URL).toBeUndefined();
    expect(await use("demo_echo", { message: 1 })).toMatch(/invalid/i);
  });

  test("a guard that names none of the server's tools is a warning on the run", async () => {
    const demo = { type: "mcp", command: process.execPath, args: [server] };
    const { ask } = await toolUser({
      tools: { demo, demo_echo: false },
      permission: { demo_get_env: "deny" },
    });
    expect((await ask()).warnings).toEqual([
      expect.stringMatching(/"demo_get_env".*Did you mean "demo_get-env"/),
    ]);
  });

  test.each([
    ["sse", "sse", "/sse"],
    ["streamable-http", "streamableHttp", "/mcp"],
  ])("over %s, and again after the server restarts", async (transport, mode, path) => {
    const port = await lastingPort();
    const serve = async () => {
      const child = spawnNode([server, mode], { PORT: `${port}` }, folder());
      await child.waitFor(/on port/);
      return child;
    };
    const first = await serve();
    const { use } = await toolUser({
      tools: {
        demo: { type: "mcp", transport, url: `http://127.0.0.1:${port}${path}`, headers: { "x-team": "a" } },
      },
    });
    expect(await use("demo_get-sum", { a: 40, b: 2 })).toContain("42");
    await first.stop("SIGKILL");
    await serve();
    await until(async () => (await use("demo_echo", { message: "back" })) === "Echo: back");
  });
});
