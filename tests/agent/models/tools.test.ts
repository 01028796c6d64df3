// Tools whose names and schemas come from outside, as an MCP server's do.

import { describe, expect, test } from "vitest";
import { calling, lastRun } from "../../support/gateway.js";
import { mcpServer, saying } from "../../support/mcp-server.js";
import { anthropic } from "../../support/vendors/anthropic.js";
import { compatible } from "../../support/vendors/compatible.js";
import { botOnVendor, VENDORS } from "../../support/vendors/index.js";
import { openai } from "../../support/vendors/openai.js";
import { Refusal } from "../../support/vendors/stand-in.js";

const object = (properties, more = {}) => ({ type: "object", properties, ...more });
const text = { type: "string" };

const ODD_SCHEMAS = {
  either: {
    type: "object",
    anyOf: [object({ id: text }, { required: ["id"] }), object({ email: text }, { required: ["email"] })],
  },
  kinds: {
    oneOf: [
      object({ kind: { const: "a" }, a: text }, { required: ["kind"] }),
      object({ kind: { const: "b" } }, { required: ["kind"] }),
    ],
  },
  both: {
    type: "object",
    allOf: [{ $ref: "#/$defs/base" }, object({ b: text })],
    $defs: { base: object({ a: text }, { required: ["a"] }) },
  },
  tree: object(
    { root: { $ref: "#/$defs/node" } },
    { $defs: { node: object({ children: { type: "array", items: { $ref: "#/$defs/node" } } }) } },
  ),
  twice: object({
    from: object({ city: text }),
    to: { $ref: "#/properties/from" },
    far: { $ref: "https://schemas.example/x.json" },
  }),
  mixed: object({ level: { enum: ["low", 2, null] }, shape: { const: { a: 1 } }, none: { enum: [] } }),
  lists: object({
    any: { type: "array" },
    pair: { type: "array", items: [text, { type: "number" }] },
    free: true,
  }),
  old: object({ name: { ...text, required: true } }, { required: ["name", "missing"] }),
  bare: { type: "object" },
};

async function withTools(vendor, schemas, server = "crm") {
  const mcp = await mcpServer(
    Object.fromEntries(Object.keys(schemas).map((name) => [name, () => saying(`${name} done`)])),
  );
  for (const [name, inputSchema] of Object.entries(schemas)) mcp.described[name] = { inputSchema };
  const bot = await botOnVendor(vendor, { tools: { [server]: { type: "mcp", url: mcp.url } } });
  const offered = () => bot.standIn.requests.at(-1).tools.filter(({ name }) => name.includes(`${server}_`));
  return { ...bot, offered };
}

describe.each(VENDORS)("$name", (vendor) => {
  test("takes every odd schema once it is fitted, and a tool whose name starts with a digit", async () => {
    const { say, standIn, offered, gateway } = await withTools(vendor, ODD_SCHEMAS, "1crm");
    standIn.script(() => calling(offered().find(({ name }) => name.includes("either")).name, { id: "7" }));
    expect(await say("go")).toEqual(["ok"]);
    expect([offered().length, standIn.requests.at(-1).results]).toEqual([9, ["either done"]]);
    const schemaOf = (wanted) => offered().find(({ name }) => name.includes(wanted)).schema;
    expect(schemaOf("either")).toMatchObject({
      properties: { id: text, email: text },
      description: expect.stringContaining("(id) or (email)"),
    });
    expect(schemaOf("kinds")).toMatchObject({
      required: ["kind"],
      properties: { kind: { anyOf: [{}, {}] } },
    });
    expect(schemaOf("both")).toMatchObject({ required: ["a"], properties: { a: text, b: text } });
    expect(schemaOf("twice").properties.to).toMatchObject(object({ city: text }));
    expect([
      (await lastRun(gateway)).warnings,
      standIn.refused.filter((body) => !body.includes("reasoning_content")),
    ]).toEqual([[], []]);
  });
});

test("a tool that the vendor names in its refusal is left out alone, and stays out without another refusal", async () => {
  const schemas = {
    a: object({ "$filter[0]": text }),
    b: object({ fine: text }),
    c: object({ "first name": text }),
  };
  const { say, standIn, offered, gateway } = await withTools(anthropic, schemas);
  for (const message of ["one", "two"]) {
    expect(await say(message)).toEqual(["ok"]);
    expect([offered().map(({ name }) => name), standIn.refused.length]).toEqual([["crm_b"], 2]);
    expect((await lastRun(gateway)).warnings).toEqual([
      expect.stringContaining("crm_a"),
      expect.stringContaining("crm_c"),
    ]);
  }
});

// The first is what llama.cpp answers for a pattern that it cannot make a grammar of, and the second is Google's.
test.each([
  "JSON schema conversion failed: Unsupported pattern syntax",
  "Request contains an invalid argument.",
])("a tool that is refused with %j is found", async (message) => {
  const schemas = {
    a: object({ id: { ...text, format: "uuid" } }),
    b: object({ id: { ...text, pattern: "(?<=a)b" } }),
  };
  const { say, standIn, offered } = await withTools(compatible, schemas);
  const refusal = new Refusal(400, { error: { message } });
  standIn.otherwise = ({ tools }) => (JSON.stringify(tools).includes("(?<=") ? refusal : "ok");
  expect(await say("go")).toEqual(["ok"]);
  expect(offered().map(({ name }) => name)).toEqual(["crm_a"]);
});

test("more tools than the vendor takes, or a schema without end, cost only those tools", async () => {
  const levels = Array.from({ length: 30 }, (_, at) => [
    `p${at}`,
    object({ a: { $ref: `#/properties/p${at + 1}` }, b: { $ref: `#/properties/p${at + 1}` } }),
  ]);
  const many = Array.from({ length: 140 }, (_, at) => [`t${at}`, object({})]);
  const { say, standIn, gateway } = await withTools(openai, {
    bomb: object(Object.fromEntries(levels)),
    ...Object.fromEntries(many),
  });
  expect(await say("go")).toEqual(["ok"]);
  expect(standIn.requests[0].tools).toHaveLength(128);
  expect((await lastRun(gateway)).warnings[0]).toMatch(/crm_bomb, since its schema has more than/);
});
