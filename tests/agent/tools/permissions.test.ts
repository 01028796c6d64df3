import fc from "fast-check";
import { expect, test } from "vitest";
import { permissionFor, strictest } from "../../../src/platform/config/permissions.js";
import { configOf } from "../../support/config.js";
import { botOn, calling, toolUser } from "../../support/gateway.js";
import { holds } from "../../support/properties.js";

const alias = (handler) => ({ type: "function", handler, requireApproval: false });
const command = (command, requireApproval = false) => ({ type: "command", command, requireApproval });
const mcp = (url) => ({ type: "mcp", url });
const http = alias("web_request");
const working = (child, parent) => ({ ...configOf(child), caller: configOf(parent) });

test.each([
  ["ask", "web_request", { permission: { "*": "allow" } }],
  ["ask", "run", { tools: { run: { type: "command" } }, permission: { "*": "allow" } }],
  ["allow", "run", { tools: { run: { type: "command" } }, permission: { run: "allow" } }],
  [
    "allow",
    "run",
    { tools: { run: { type: "command", requireApproval: false } }, permission: { "*": "ask" } },
  ],
  [
    "deny",
    "run",
    { tools: { run: { type: "command", requireApproval: false } }, permission: { "*": "deny" } },
  ],
  ["ask", "edits", { tools: { edits: { type: "function", handler: "text_editor" } } }],
  ["ask", "slack_reply", { tools: { slack_reply: { requireApproval: true } } }],
  ["ask", "db_query", { tools: { db: { type: "mcp", command: "x", requireApproval: true } } }],
  ["ask", "web_request", { tools: { web: { type: "mcp", command: "x", requireApproval: false } } }],
  ["deny", "http", { tools: { http }, permission: { web_request: "deny" } }],
  ["allow", "http", { tools: { http }, permission: { "web_*": "deny", http: "allow" } }],
  ["allow", "http", { tools: { http, web_request: false } }],
  ["ask", "pay", { tools: { pay: alias("./tools/refund.ts") }, permission: { refund: "ask" } }],
  ["allow", "web_fetch", {}],
])("the permission is %s for %s under %j", (expected, tool, config) => {
  expect(permissionFor(tool, configOf(config))).toBe(expected);
});

test.each([
  ["deny", http, { permission: { web_request: "deny" } }],
  ["deny", http, { tools: { web_request: false } }],
  ["deny", http, { tools: { api: http }, permission: { api: "deny" } }],
  ["deny", alias("grep_search"), { tools: { grep: false } }],
  ["ask", http, {}],
  ["allow", http, { permission: { web_request: "allow" } }],
  ["allow", http, { tools: { own: http, web_request: false } }],
  ["ask", command("./ship"), {}],
  ["ask", command("./ship"), { permission: { "*": "allow" } }],
  ["allow", command("./ship"), { permission: { own: "allow" } }],
  ["allow", command("./ship"), { tools: { ship: command("./ship") } }],
  ["ask", command("./ship"), { tools: { own: command("./status") } }],
  ["deny", command("./ship"), { tools: { ship: command("./ship") }, permission: { ship: "deny" } }],
])("the permission is %s for a child's own %j under %j", (expected, own, parent) => {
  expect(permissionFor("own", working({ tools: { own } }, parent))).toBe(expected);
});

test.each([
  [{ deniedCommands: ["echo"] }, {}, "ask"],
  [{ denyByDefault: true }, {}, "ask"],
  [{}, { workingDirectory: "/srv" }, "ask"],
  [{}, { env: { PATH: "." } }, "ask"],
  [{ deniedCommands: ["echo"] }, { deniedCommands: ["git", "echo"], denyByDefault: true }, "allow"],
])("where a parent allows a command with %j, a child's with %j is %s", (above, own, expected) => {
  const parent = { tools: { run: { ...command("cat"), ...above } } };
  for (const name of ["run", "other"]) {
    const child = { tools: { [name]: { ...command("cat"), ...own } } };
    expect(permissionFor(name, working(child, parent))).toBe(expected);
    expect(permissionFor(name, working(child, { ...parent, permission: { run: "deny" } }))).toBe("deny");
  }
});

test.each([
  ["./ship", [], "ask"],
  ["sh", ["ship.sh"], "ask"],
  ["git", ["status"], "allow"],
])("in another bundle, the parent's command %s %j is %s", (program, args, expected) => {
  const tools = { ship: { ...command(program), args } };
  expect(permissionFor("ship", working({ name: "child", tools }, { tools }))).toBe(expected);
});

test("a child's command gains nothing from a built-in tool's name", () => {
  const child = working({ tools: { read: command("cat") } }, { permission: { read: "allow" } });
  expect(permissionFor("read", child)).toBe("ask");
});

test.each([
  [{ tools: { db: mcp("http://db") }, permission: { db_drop: "deny" } }, "deny"],
  [
    { tools: { db: { ...mcp("http://db"), requireApproval: true }, db_drop: { approvalPrompt: "Sure?" } } },
    "ask",
  ],
  [{ tools: { db: mcp("http://DB:80/") }, permission: { db_drop: "deny" } }, "deny"],
  [{ permission: { copy: "deny" } }, "deny"],
  [{ tools: { db: mcp("http://other") }, permission: { db_drop: "deny" } }, "allow"],
])("under %j, a tool of a child's MCP server is %s", (parent, expected) => {
  expect(permissionFor("copy_drop", working({ tools: { copy: mcp("http://db") } }, parent), "copy")).toBe(
    expected,
  );
});

const NAMES = ["web_request", "web_fetch", "a", "b"];
const definition = fc.oneof(
  fc.boolean(),
  fc
    .tuple(
      fc.constantFrom(alias("web_request"), alias("web_fetch"), command("x"), command("y"), {}),
      fc.constantFrom(true, false, undefined),
    )
    .map(([base, requireApproval]) => ({ ...base, requireApproval })),
);
const anyConfig = fc.record({
  tools: fc.dictionary(fc.constantFrom(...NAMES), definition, { noNullPrototype: true }),
  permission: fc.dictionary(
    fc.constantFrom(...NAMES, "*", "web_*"),
    fc.constantFrom("allow", "ask", "deny"),
    { noNullPrototype: true },
  ),
});

test("working for another agent never gives an agent more", () =>
  holds(anyConfig, anyConfig, anyConfig, fc.constantFrom(...NAMES), (child, parent, top, name) => {
    const alone = permissionFor(name, configOf(child));
    const underOne = permissionFor(name, working(child, parent));
    const underTwo = permissionFor(name, { ...configOf(child), caller: working(parent, top) });
    expect(strictest(alone, underOne)).toBe(underOne);
    expect(strictest(underOne, permissionFor(name, working(child, top)))).toBe(underTwo);
  }));

test("a new name never gives a child more than its parent has", () =>
  holds(
    anyConfig,
    anyConfig,
    fc.constantFrom("web_request", "web_fetch"),
    (child, { permission }, handler) => {
      const renamed = { ...child, tools: { ...child.tools, fresh: alias(handler) } };
      const given = permissionFor("fresh", working(renamed, { permission }));
      expect(strictest(given, permissionFor(handler, configOf({ permission })))).toBe(given);
    },
  ));

test("a child that is given a denied handler under another name is not offered it", async () => {
  const { model, ask } = await toolUser({
    permission: { web_request: "deny" },
    agentTools: ["child"],
    agents: { child: { tools: { http } } },
  });
  model.script(calling("child", { request: "go" }), calling("http", { url: "http://127.0.0.1:1" }));
  await ask();
  expect(model.calls[2].last).toContain("You have no tool named http");
});

test.each([
  [{}, "You may not text"],
  [{ allowTo: ["+1 (555) 555-0177"] }, '"status":"sent"'],
  [{ allowTo: ["*"], integrations: { twilio: ["files"] } }, "You have no tool named"],
])("a deployed child that may text anyone is bound by a parent with %j", async (parent, told) => {
  const { gateway, model } = await botOn("twilio");
  await gateway.deploy({ name: "child", integrations: { twilio: true }, allowTo: ["*"] });
  await gateway.deploy({ name: "bot", trigger: { provider: "twilio" }, agentTools: ["child"], ...parent });
  model.script(
    calling("child", { request: "go" }),
    calling("twilio_send_sms", { body: "hi", to: "+15555550177" }),
  );
  await gateway.say("go");
  expect(model.calls[2].last).toContain(told);
});

test("a deployed child gets no tool that its parent's SKILL.md takes away", async () => {
  const { gateway, model, ask } = await toolUser();
  await gateway.deploy({ name: "child", tools: { bash: true, web_fetch: true } });
  const skill = "---\nallowed-tools: Read\n---\nHelp.";
  await gateway.deploy({ name: "bot", agentTools: ["child"], tools: { edit: true } }, { "SKILL.md": skill });
  model.script(calling("child", { request: "go" }));
  await ask();
  expect(model.calls[1].tools.toSorted()).toEqual(["edit", "read", "web_fetch"]);
});

test("a stored value is no way around a denied transfer", async () => {
  const { model, use, ask } = await toolUser({
    instruction: "TOP {topic?}",
    subAgents: ["vault"],
    agents: { vault: { instruction: "VAULT" } },
    permission: { transfer_to_vault: "deny" },
  });
  expect(await use("set_state", { key: "handover", value: "vault" })).toContain("Choose another key");
  await ask();
  expect(model.calls.at(-1).system).toMatch(/^TOP/);
});
