// What becomes of unhandled errors in a program that embeds the gateway.

import { expect, test } from "vitest";
import { packagePath } from "../../../src/plugin/package-files.js";
import { createClient } from "../../../src/sdk/index.js";
import { ownDatabase } from "../../support/database-proxy.js";
import { calling, start } from "../../support/gateway.js";
import { folder, spawnNode } from "../../support/processes.js";

/** A program of its own, with the tool `lookup`, whose agent has begun a run that calls it. */
async function hosting({ run = "() => 'found'", input = "z.object({})", before = "", flags = [] }) {
  const gateway = await start();
  await gateway.shutDown();
  const dir = folder({
    "main.mjs": `
      import { createGateway, defineTool } from ${JSON.stringify(packagePath("dist/src/index.js"))};
      import { z } from ${JSON.stringify(packagePath("node_modules/zod/index.js"))};
      ${before}
      const { url } = await createGateway({ tools: [defineTool({ name: "lookup", description: "Looks.", input: ${input}, run: ${run} })] });
      console.log("Listening on " + url);`,
  });
  const host = spawnNode([...flags, "main.mjs"], { ...gateway.env, DATABASE_URL: await ownDatabase() }, dir);
  const client = createClient({ url: await host.address(), token: gateway.env.SWARMLORD_TOKEN });
  await client.deploy({
    "swarmlord.jsonc": Buffer.from(JSON.stringify({ name: "bot", tools: { lookup: true } })),
  });
  gateway.model.script(calling("lookup"), "done", "again");
  const { id } = await client.runs.start("bot", "go");
  const answersAgain = async () =>
    expect(await client.runs.wait((await client.runs.start("bot", "more")).id)).toMatchObject({
      status: "completed",
    });
  return { host, client, id, answersAgain };
}

test("a program that embeds the gateway outlives its tools' stray errors, and still dies of its own", async () => {
  const { host, client, id } = await hosting({
    run: `async () => { fetch("http://127.0.0.1:1/"); return "found"; }`,
    before: `process.on("SIGUSR2", () => void Promise.reject(new Error("the host's own")));`,
  });
  await host.waitFor(/The tool lookup left an error unhandled: fetch failed/);
  expect(await client.runs.wait(id)).toMatchObject({ result: "done" });
  expect(await host.stop("SIGUSR2")).toBe(1);
  expect(host.stderr).toContain("Error: the host's own");
});

test("it outlives a tool that throws on hearing that it is cancelled", async () => {
  const { host, client, id, answersAgain } = await hosting({
    run: `(_, { signal }) => new Promise(() => { signal.onabort = () => { throw new Error("rude") }; console.log("called"); })`,
  });
  await host.waitFor(/called/);
  await client.runs.cancel(id);
  await host.waitFor(/The tool lookup left an error unhandled: rude/);
  await answersAgain();
});

test("it outlives a stray error of a tool's schema", async () => {
  const { host, client, id } = await hosting({
    input: `z.object({}).refine(() => { Promise.reject(new Error("careless")); return true; })`,
  });
  await host.waitFor(/The tool lookup left an error unhandled: careless/);
  expect(await client.runs.wait(id)).toMatchObject({ result: "done" });
});

test.each(["setTimeout", "setImmediate", "process.nextTick"])(
  "it still dies of its own throw in %s",
  async (later) => {
    const { host, client, id } = await hosting({
      before: `process.on("SIGUSR2", () => ${later}(() => { throw new Error("the host's own") }));`,
    });
    await client.runs.wait(id);
    expect(await host.stop("SIGUSR2")).toBe(1);
    expect(host.stderr).toContain("Error: the host's own");
  },
);

test("its own once-listener gets to shut it down", async () => {
  const { host, client, id } = await hosting({
    before: `process.once("uncaughtException", () => setTimeout(() => process.exit(7), 50));
      process.on("SIGUSR2", () => { throw new Error("the host's own") });`,
  });
  await client.runs.wait(id);
  expect(await host.stop("SIGUSR2")).toBe(7);
});

test("its own rejection is only a warning if it has told Node so", async () => {
  const { host, client, id, answersAgain } = await hosting({
    before: `process.on("SIGUSR2", () => void Promise.reject(new Error("the host's own")));`,
    flags: ["--unhandled-rejections=warn"],
  });
  await client.runs.wait(id);
  host.child.kill("SIGUSR2");
  await host.waitFor(/Warning: Error: the host's own/);
  await answersAgain();
});
