import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { builtInPlugins } from "../../../plugins/index.js";
import { fixtureJsonSchema } from "../../../src/fixtures/index.js";
import { agentJsonSchema } from "../../../src/platform/config/agent-schema.js";
import { readBundle, readerOf } from "../../../src/platform/config/bundle.js";
import { compileAgent } from "../../../src/platform/config/index.js";
import { holds, render } from "../../../src/platform/config/templates.js";
import { folder } from "../../support/processes.js";

function compile(config, others = {}) {
  const files = Object.entries({ "swarmlord.jsonc": config, ...others }).map(([path, content]) => [
    path,
    Buffer.from(content),
  ]);
  return compileAgent(readerOf(Object.fromEntries(files)), builtInPlugins);
}

describe("a mistake names the file, the line and the fix", () => {
  const output = (rest) => `"outputs": [{"provider": "slack", "action": "message", ${rest}}]`;
  test.each([
    ['"promtTemplate": "x"', 'promtTemplate: unknown key. Did you mean "promptTemplate"?'],
    ['"expected_tools": []', 'Did you mean "expectedTools"?'],
    [
      '"trigger": {"provider": "slack", "chanels": []}',
      'trigger.chanels: unknown key. Did you mean "channels"?',
    ],
    ['"trigger": {"provider": "slak"}', "trigger.provider: write one of: slack"],
    ['"trigger": {"provider": "slack", "events": ["mention"]}', 'Did you mean "app_mention"?'],
    ['"trigger": {"provider": "slack", "debounce": "1s"}', "belongs at the top level"],
    ['"listen": "all"', 'Move it into "trigger"'],
    ['"schedule": {"cron": "0 0 30 2 *"}', "this date never comes"],
    ['"schedule": {"cron": "61 * * * *"}', "Write five fields"],
    ['"schedule": {"cron": "daily"}', "Write five fields"],
    ['"schedule": {"cron": "0 9 * * *", "timezone": "America/NewYork"}', 'Did you mean "America/New_York"?'],
    ['"triggers": [], "trigger": {"provider": "slack"}', "either trigger or triggers"],
    ['"tools": {"a": {"type": "mcp"}}', "either command, for stdio, or url"],
    ['"tools": {"a": {"type": "command", "deny_by_default": true}}', 'Did you mean "denyByDefault"?'],
    ['"tools": {"a": {"type": "function", "handler": "web_serch"}}', 'Did you mean "web_search"?'],
    ['"model": "gpt-5"', "<provider>/<id>"],
    ['"debounce": 500', '"500ms"'],
    ['"name": "twice"', '"name" appears twice'],
    ['"a": 1 "b": 2', "a comma is missing"],
    ['"tools": {"slack_uplod_file": false}', 'Did you mean "slack_upload_file"?'],
    ['"integrations": {"slack": ["wirte"]}', 'Did you mean "write"?'],
    ['"expectedTools": ["slack_reply"]', "the agent cannot call slack_reply"],
    ['"promptTemplate": "{{secrets.KEY}}"', "secrets cannot be used here"],
    ['"promptTemplate": "{% assign s = secrets %}{{s.KEY}}"', "secrets cannot be used here"],
    ['"promptTemplate": "{{evnt.text}}"', 'Did you mean "event"?'],
    ['"promptTemplate": "{% include \'package.json\' %}"', "not valid Liquid"],
    ['"promptTemplate": "{{event.text"', "not valid Liquid"],
    ['"instruction": "use {{ secrets.KEY }}"', "secrets cannot be used in instructions"],
    ['"instructionFile": "../outside.md"', "there is no file ../outside.md"],
    [output('"template": "{{secrets.KEY}}"'), "outputs[0].template: secrets cannot be used here"],
    [output('"config": {"token": "{{secrets.SWARMLORD_TOKEN}}"}'), "belongs to the gateway"],
    [output('"config": {"token": "{{secrets[event.text]}}"}'), "name one secret"],
    [output('"config": {"chanel": "x"}'), 'Did you mean "channel"?'],
    [
      '"outputs": [{"provider": "slack", "action": "post"}]',
      "write one of: message, thread_reply, file_upload",
    ],
  ])("%s", async (line, fix) => {
    const error = await compile(`{\n  "name": "bot", // a comment\n  ${line},\n}`).catch((error) => error);
    expect(error.message).toMatch(/^swarmlord\.jsonc:3: /);
    expect(error.message).toContain(fix);
  });
});

test.each([
  ["a byte-order mark", (text) => Buffer.from(`\ufeff${text}`)],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["big-endian UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
  ["Windows-1252", (text) => Buffer.from(text.replace("€", "\x80"), "latin1")],
  ["CRLF", (text) => text.replaceAll("\n", "\r\n")],
])("files saved with %s read the same", async (_, save) => {
  const { config, instruction } = await compile(save('{\n"name": "bot",\n"description": "café 5€"}'), {
    "SOUL.md": save("naïve\n9€"),
  });
  expect([config.description, instruction]).toEqual(["café 5€", "naïve\n9€"]);
});

test("templates print objects as JSON, index arrays, and stop a runaway", () => {
  const event = { files: [{ name: "a.csv", size: 3 }], text: "{{event.files}}" };
  expect(render("{{event.files.0.name}} {{event.files.0}} {{event.text}}{{event.absent}}", { event })).toBe(
    'a.csv {"name":"a.csv","size":3} {{event.files}}',
  );
  expect(render("{{event.constructor}}", { event })).toBe("");
  expect(() => render("{% for i in (1..999999999) %}x{% endfor %}", {})).toThrow("limit");
  expect(
    ["result contains 'bad'", "{{ result == 'x' }}", "event.absent"].map((when) =>
      holds(when, { result: "bad" }),
    ),
  ).toEqual([true, false, false]);
});

test("a bundle leaves out dot-files, node_modules, links and what is ignored", async () => {
  const kept = { "swarmlord.jsonc": "{}", "docs/a.md": "", "b.tmp": "" };
  const dir = folder({
    ...kept,
    ".env": "",
    "node_modules/x": "",
    ".gitignore": "*.log",
    ".swarmlordignore": "big/",
    "docs/.gitignore": "*.tmp",
    "docs/b.tmp": "",
    "docs/c.log": "",
    "big/d": "",
  });
  symlinkSync(join(dir, ".env"), join(dir, "link"));
  expect(Object.keys(await readBundle(dir)).sort()).toEqual(Object.keys(kept).sort());
});

test("the published schemas are current (`npm run schema` writes them)", () => {
  expect(JSON.parse(readFileSync("swarmlord.schema.json", "utf8"))).toEqual(agentJsonSchema(builtInPlugins));
  expect(JSON.parse(readFileSync("fixture.schema.json", "utf8"))).toEqual(fixtureJsonSchema());
});
