import { expect, test } from "vitest";
import { permissionFor } from "../../../src/platform/config/tool-selection.js";
import { configOf } from "../../support/config.js";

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
  ["allow", "web_fetch", {}],
])("the permission is %s for %s under %j", (expected, tool, config) => {
  expect(permissionFor(tool, configOf(config))).toBe(expected);
});
