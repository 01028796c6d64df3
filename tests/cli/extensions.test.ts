// A team's own plugin, tool and instruction, in TypeScript and in a project with nothing installed.

import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { start } from "../support/gateway.js";
import { folder, ON_TEST_SERVER, runCli, spawnCli } from "../support/processes.js";

const TOOLS = `
import { defineTool, type Extension, z } from "swarmlord-gateway";
import { stock } from "./stock.js";

export default {
  tools: [
    defineTool({
      name: "stock_of",
      description: "Says how many there are.",
      input: z.object({ item: z.string() }),
      run: ({ item }): string => \`\${stock[item]} in stock\`,
    }),
  ],
  instructions: { shop: ({ person }) => \`You serve \${person.id}.\` },
} satisfies Extension;`;

const PLUGIN = `
import { httpTransport, InputError, type Plugin } from "swarmlord-gateway/plugin";
import { z } from "zod";

enum Kind { Ring = "ring" }

const bell: Plugin = {
  name: "bell",
  secrets: {},
  trigger: {
    options: z.object({}),
    bodySize: "chat",
    defaultPrompt: () => "The bell says {{event.text}}",
    verify: () => "verified",
    parse({ body }, { listeners }) {
      const text = body.toString();
      if (!text) throw new InputError("Say something.");
      const event = { name: Kind.Ring, dedupeKeys: [], sender: "door", summary: text, variables: { event: { text } } };
      return { agent: listeners[0].agent, event };
    },
  },
  tools: [],
  outputs: {},
  transport: httpTransport,
  simulate: async () => ({
    environment: {},
    sent: [],
    handle: async () => new Response(),
    isSend: () => false,
    message: (text: string) => ({ headers: {}, body: text }),
    sign: () => ({}),
  }),
};
export default { plugins: [bell] };`;

const SHOP = {
  name: "shop",
  triggers: [{ provider: "bell" }, { provider: "slack" }],
  tools: { stock_of: true },
};
const NAMED = { ...ON_TEST_SERVER, SWARMLORD_EXTENSIONS: "./src/tools.ts, src/bell.ts" };

const project = (files = {}) =>
  folder({
    "src/tools.ts": TOOLS,
    "src/stock.ts": "export const stock: Record<string, number> = { bolts: 12 };",
    "src/bell.ts": PLUGIN,
    "agent/swarmlord.jsonc": SHOP,
    "agent/fixtures/bell/ring.json": {
      requests: [{ body: "bolts?" }],
      model: [{ calls: [{ tool: "stock_of", input: { item: "bolts" } }] }, "Twelve."],
      expect: { prompt: "The bell says bolts?", tools: ["stock_of"] },
    },
    ...files,
  });

test("validate and test know them, and without them say where such names come from", async () => {
  const cwd = project();
  for (const command of ["validate", "test"]) {
    expect(await runCli([command, "agent"], NAMED, { cwd })).toMatchObject({ code: 0, stderr: "" });
    expect(await runCli([command, "agent"], {}, { cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("name its module in SWARMLORD_EXTENSIONS"),
    });
  }
});

test.each([
  [".env", "SWARMLORD_EXTENSIONS=src/tools.ts,src/bell.ts"],
  ["agent/.env", "SWARMLORD_EXTENSIONS=../src/tools.ts,../src/bell.ts"],
])("%s may name them, from where it lies", async (path, line) => {
  expect(await runCli(["validate", "agent"], {}, { cwd: project({ [path]: line }) })).toMatchObject({
    code: 0,
  });
});

test("a command ends, with its own exit code, though an extension keeps a timer running", async () => {
  const cwd = project({ "busy.ts": "setInterval(() => {}, 1000); export default {};" });
  const busy = (named) =>
    runCli(["validate", "agent"], { SWARMLORD_EXTENSIONS: `busy.ts,${named}` }, { cwd });
  expect(await busy(NAMED.SWARMLORD_EXTENSIONS)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("valid"),
  });
  expect(await busy("")).toMatchObject({ code: 1 });
});

test("one may be an installed package", async () => {
  const cwd = project({
    "node_modules/@acme/bell/package.json": { name: "@acme/bell", exports: "./bell.ts" },
    "node_modules/@acme/bell/bell.ts": PLUGIN,
  });
  const env = { SWARMLORD_EXTENSIONS: "src/tools.ts,@acme/bell" };
  expect(await runCli(["validate", "agent"], env, { cwd })).toMatchObject({ code: 0, stderr: "" });
});

test("dev plays a message through the plugin", async () => {
  const dev = spawnCli(["dev", "agent", "--port", "0"], NAMED, project());
  await dev.waitFor(/^finished +completed/m);
  expect(dev.stdout).toContain("a request from bell");
});

test("serve runs them, and a fixture that is saved there replays with them", async () => {
  const cwd = project();
  const launch = async ({ env }) => {
    const node = spawnCli(["serve"], { ...env, ...NAMED }, cwd);
    return {
      url: await node.address(),
      token: env.SWARMLORD_TOKEN,
      stop: async () => void (await node.stop()),
    };
  };
  const gateway = await start({ launch });
  const { model, client } = gateway;
  const { webhookUrl } = await client.deploy(join(cwd, "agent"));
  model.script({ calls: [{ tool: "stock_of", input: { item: "bolts" } }] }, "Twelve.");
  expect((await fetch(webhookUrl, { method: "POST" })).status).toBe(400);
  await fetch(webhookUrl, { method: "POST", body: "bolts?" });
  await gateway.settle();
  expect(model.calls[1]).toMatchObject({
    last: "12 in stock",
    system: expect.stringContaining("You serve door."),
  });
  expect(await client.runs.list()).toMatchObject([{ result: "Twelve." }]);

  const env = { ...NAMED, SWARMLORD_URL: gateway.url, SWARMLORD_TOKEN: gateway.env.SWARMLORD_TOKEN };
  const [{ id }] = await client.events.list();
  expect(await runCli(["fixture", "save", id, "agent"], env, { cwd })).toMatchObject({ code: 0, stderr: "" });
  expect((await runCli(["test", "agent"], NAMED, { cwd })).stdout).toContain("2 passed, 0 failed");
});

describe("a module that is no extension stops the command, with its name and the fix", () => {
  test.each([
    [undefined, /own\.ts.*cannot be loaded: there is no such file or package/],
    ["export default {", /own\.ts.*cannot be loaded/],
    ['import "left-out"; export default {}', /cannot be loaded: Cannot find module 'left-out'/],
    ['throw new Error("No database.")', /cannot be loaded: No database\./],
    ["export const tools = []", /no extension\. It must say: export default \{ plugins/],
    ["export default { name: 'x', trigger: {} }", /export default \{ plugins: \[it\] \}/],
    ["export default { tool: [] }", /no extension\..*"tool".*It must say/],
    ["export default { tools: [{ description: 'x' }] }", /tools\[0\]\.name: give it a name/],
    ["export default { plugins: [{ name: 'x' }] }", /plugins\[0\]\.secrets/],
    ["export default { instructions: { shop: 'Be kind.' } }", /instructions\.shop: write a function/],
    [
      'export { default } from "./src/bell.js"',
      /The plugin bell is given twice, by src\/bell\.ts and by own\.ts/,
    ],
  ])("%s", async (source, message) => {
    const cwd = project(source === undefined ? {} : { "own.ts": source });
    const env = { SWARMLORD_EXTENSIONS: `${NAMED.SWARMLORD_EXTENSIONS},own.ts` };
    expect(await runCli(["validate", "agent"], env, { cwd })).toEqual({
      code: 1,
      stdout: "",
      stderr: expect.stringMatching(message),
    });
  });
});
