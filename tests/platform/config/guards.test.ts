// A guard that would stop nothing is refused, or named in a warning.

import { expect, test } from "vitest";
import { builtInPlugins } from "../../../plugins/index.js";
import { readerOf } from "../../../src/platform/config/bundle.js";
import { compileAgent } from "../../../src/platform/config/index.js";
import { hmacSha256 } from "../../../src/plugin/index.js";
import { botOn, database, postJson, start } from "../../support/gateway.js";

function compile(config, skill?: string) {
  const files = { "swarmlord.jsonc": Buffer.from(JSON.stringify({ name: "bot", ...config })) };
  return compileAgent(readerOf(skill ? { ...files, "SKILL.md": Buffer.from(skill) } : files), builtInPlugins);
}

const on = (provider, trigger = {}) => ({ trigger: { provider, ...trigger } });
const perMinute = (more = {}) => ({
  rateLimit: { limits: [{ type: "count", window: "minute", limit: 1 }], ...more },
});
/** Built, since a linter takes the literal for a mistake. That is what it is. */
const inBraces = (name) => `$\{${name}}`;

test.each([
  [{ ...on("slack"), tools: { slack_upload_file: false } }, "slack_upload_files can do the same"],
  [{ ...on("slack"), permission: { slack_post_message: "ask" } }, "slack_reply can do the same"],
  [{ ...on("twilio"), permission: { twilio_send_sms: "deny" } }, "twilio_send_mms can do the same"],
  [{ tools: { write: false, edit: false } }, "bash can do the same"],
  [{ tools: { write: false, bash: false } }, "edit can do the same"],
  [{ tools: { read: false, bash: false } }, "grep can do the same"],
  ...["$SECRET1", "$hook_secret", inBraces("hook.secret"), "{HOOK_SECRET}"].map((secret) => [
    on("webhook", { secret }),
    "looks like a variable",
  ]),
  [{ ...on("webhook"), ...perMinute() }, 'Set "scope" to "agent"'],
  [{ schedule: { cron: "* * * * *" }, ...perMinute() }, "each tick is a session of its own"],
  [{ visibility: "public", ...perMinute() }, "any caller can begin a new session"],
  [{ tools: { run: { type: "command", env: { DB: "$DB_URL" } } } }, "Write {{secrets.DB_URL}}"],
])("%j is warned of", async (config, warning) => {
  expect((await compile(config)).warnings).toEqual([expect.stringContaining(warning)]);
});

test.each([
  { ...on("slack"), permission: { "slack_upload_*": "deny" } },
  { ...on("slack"), tools: { slack_upload_file: false, slack_upload_files: true } },
  { ...on("slack"), ...perMinute() },
  { ...on("webhook"), ...perMinute({ scope: "agent" }) },
  { ...on("webhook", { conversation: "{{body.id}}" }), ...perMinute() },
  on("webhook", { secret: "{{ secrets.HOOK_SECRET }}" }),
  on("webhook", { secret: "pa$$WORD%20x" }),
  { instruction: `Prices look like ${inBraces("AMOUNT")}.` },
])("%j earns no warning", async (config) => {
  expect((await compile(config)).warnings).toEqual([]);
});

test.each([
  inBraces("HOOK_SECRET"),
  inBraces("HOOK_SECRET:-none"),
  inBraces("{ secrets.HOOK_SECRET }"),
  "$HOOK_SECRET",
  "%HOOK_SECRET%",
  "{secrets.HOOK_SECRET}",
  "process.env.HOOK_SECRET",
])("the credential %s is refused, with what to write", async (secret) => {
  const notification = { id: "n", url: "https://example.com", events: ["task.failed"] };
  for (const config of [
    on("webhook", { secret }),
    { roar: { keys: { old: secret } } },
    { notifications: [{ ...notification, headers: { Authorization: `Bearer ${secret}` } }] },
  ])
    await expect(compile(config)).rejects.toThrow("Write {{secrets.HOOK_SECRET}}");
});

test("an agent that was deployed with such a secret loads, says so, and takes no request", async () => {
  const { gateway, deployment } = await botOn("webhook", { trigger: { secret: "stand-in" } });
  const secret = inBraces("HOOK_SECRET");
  await database(gateway)`
    update swarmlord.blobs set content = convert_to(replace(convert_from(content, 'utf8'), 'stand-in', ${secret}), 'utf8')`;
  await gateway.restart();

  const { status, warnings, webhookUrl } = await gateway.client.agents.get(deployment.agent);
  expect([status, warnings]).toEqual(["active", [expect.stringContaining("{{secrets.HOOK_SECRET}}")]]);
  const signature = { "x-webhook-signature": hmacSha256(secret, "{}").toString("hex") };
  expect((await postJson(webhookUrl, "{}", signature)).status).toBe(503);
});

test.each(["allowed_tools", "allowedTools", "Allowed Tools"])("%s in a SKILL.md is read", async (key) => {
  const { defaultTools, warnings } = await compile({}, `---\n${key}: Read\n---\nHelp.`);
  expect([defaultTools, warnings]).toEqual([["read", "text_editor"], []]);
});

test.each([
  ["---\nalowed-tols: Read\n---\n", '"alowed-tols" is not read'],
  ["---\nallowed-tools: Raed Task Glob\n---\n", 'Did you mean "read"?'],
  ["---\ndisallowed-tools: Bash\n---\n", '"disallowed-tools" is not read'],
  ["---\nallowed-tools: Bash(git:*)\n---\n", "all of Bash is allowed"],
  ["---\nallowed-tools: Read\nHelp.", "outside the front matter"],
])("the SKILL.md %j is warned of", async (skill, warning) => {
  expect((await compile({}, skill)).warnings).toEqual([expect.stringContaining(warning)]);
});

test("a deploy warns of a permission that fits no tool of a deployed child", async () => {
  const gateway = await start();
  await gateway.deploy({ name: "child", tools: { refund: { type: "command" } } });
  const permission = { refund: "ask", refnud: "deny" };
  expect((await gateway.deploy({ name: "bot", agentTools: ["child"], permission })).warnings).toEqual([
    expect.stringMatching(/"refnud" matches no tool.*Did you mean "refund"/),
  ]);
});
