import { expect, test } from "vitest";
import { junitReport } from "../../src/cli/junit.js";
import { oneLine, printable } from "../../src/cli/output.js";
import { calling, slackBot, start, until } from "../support/gateway.js";
import { cliFor, runCli, servedGateways } from "../support/processes.js";

const HIDDEN = "\u009b2J\u202e\u200b\u2028\ufeff\u3164\u{e0041}";
const SHOWN = "\\u009b2J\\u202e\\u200b\\u2028\\ufeff\\u3164\\udb40\\udc41";

test.each(["👨‍👩‍👧 ❤️‍🔥 👩🏽‍💻 1️⃣ 🏴󠁧󠁢󠁳󠁣󠁴󠁿", "می\u200cخواهم", "क्\u200dष", "Prix\u00a0: 5\u202f€\n\tはい\u3000"])(
  "ordinary writing is printed as it is: %s",
  (text) => expect(printable(text)).toBe(text),
);

test.each([
  ["a\u200db\ufe0f", "a\\u200db\\ufe0f"],
  ["❤\ufe0f\ufe0f", "❤\ufe0f\\ufe0f"],
  ["🏴\u{e0072}\u{e007f}", "🏴\\udb40\\udc72\\udb40\\udc7f"],
  ["می\u200c\u200c", "می\u200c\\u200c"],
  ["safe\rnot\r\n", "safe\\u000dnot\n"],
])("the same characters out of place are escaped: %j", (text, shown) => {
  expect(printable(text)).toBe(shown);
});

test("a summary drops no invisible character, and does not cut a character in two", () => {
  expect(oneLine("\ufeff a\r\n  b\u2028\n")).toBe("\ufeff a b\u2028");
  expect(oneLine("a🙂🙂", 3)).toBe("a…");
});

test("an approval shows exactly what would be run, as a table and as JSON", async () => {
  const { gateway, model } = await slackBot({ permission: { write: "ask" } });
  const tail = "x".repeat(3000);
  const input = { path: "a.txt", content: `one   two\u00a0${HIDDEN}👩‍💻\n${tail}` };
  model.script(calling("write", input));
  await gateway.say("write it");
  const cli = cliFor(gateway);
  const shown = `"one   two\\u00a0${SHOWN}👩\\u200d💻\\n${tail}"`;

  expect((await cli(["approvals"])).stdout).toContain(shown);
  const { stdout } = await cli(["approvals", "--json"]);
  expect(stdout).toContain(shown);
  expect(JSON.parse(stdout)[0].input).toEqual(input);
});

test("answers, tables and errors escape what is invisible", async () => {
  const { gateway, model } = await slackBot();
  const cli = cliFor(gateway);
  model.script(`a${HIDDEN}b`);
  expect((await cli(["run", "bot", "hi"])).stdout).toBe(`a${SHOWN}b\n`);
  expect((await cli(["logs"])).stdout).toContain(`a${SHOWN}b`);
  expect((await runCli([`--${HIDDEN}`])).stderr).toContain(SHOWN);
});

test("the log of serve escapes it too, and stays JSON", async () => {
  const { nodes, launch } = servedGateways();
  const gateway = await start({ launch });
  await gateway.deploy({ name: "bot" });
  gateway.model.script({ status: 400, error: `a${HIDDEN}b` });
  await gateway.client.runs.start("bot", "hi");
  const line = await until(() =>
    nodes[0].stdout
      .split("\n")
      .slice(0, -1)
      .find((line) => line.includes("2J")),
  );
  expect(line).toMatch(/^[ -~]+$/);
  expect(JSON.parse(line).msg).toContain("a\u009b2J\u202e");
});

test("a JUnit report holds only what XML allows, and loses nothing", () => {
  const report = junitReport("bot", [{ name: 'a\n"b"\t', ms: 1, failures: ["\0\ufffe\ud83d<x>\n]]>"] }]);
  expect(report).toContain('name="a&#10;&#34;b&#34;&#9;"');
  expect(report).toContain(">\\u0000\\ufffe\\ud83d&#60;x&#62;\n]]&#62;</failure>");
});
