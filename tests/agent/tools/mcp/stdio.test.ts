import { expect, test } from "vitest";
import { calling, dump, until } from "../../../support/gateway.js";
import { mcpUser } from "../../../support/mcp-server.js";
import { serverWith } from "../../../support/stdio-server.js";

const TOKEN = "tok-7Qx9ZpL2vB8mK4nR6wT1yC3d";

const userOf = (start, tools = "") =>
  mcpUser(
    { command: process.execPath, args: ["server.cjs"], env: { TOKEN: "{{secrets.CRM_TOKEN}}" } },
    { "server.cjs": serverWith(start, tools) },
    { env: { CRM_TOKEN: TOKEN } },
  );

test.each([
  [
    "whole",
    'await log("\\x1b[31mBad key " + token + "\\x1b[0m\\n")',
    /stderr:\nBad key \[secret CRM_TOKEN\]$/,
  ],
  [
    "split over writes",
    'await log("Bad key " + token.slice(0, 9)); await pause(); await log(token.slice(9))',
    /stderr:\nBad key \[secret CRM_TOKEN\]$/,
  ],
  ["cut by the exit", 'await log("Bad key " + token.slice(0, 20))', /stderr:\nBad key $/],
  [
    "cut by the limit",
    'await log("y".repeat(500000) + token + "z".repeat(1985))',
    /stderr:\n…\[secret CRM_TOKEN\]z{1985}$/,
  ],
])(
  "a server that exits at start is a warning with its stderr, less a secret that is %s",
  async (_, start, end) => {
    const { gateway, ask } = await userOf(`${start}; process.exit(3)`);
    const { result, warnings } = await ask();
    expect([result, ...warnings]).toEqual(["ok", expect.stringMatching(end)]);
    expect(warnings[0]).toContain("without crm: The MCP server exited with code 3.");
    expect(await dump(gateway)).not.toMatch(new RegExp(`${TOKEN.slice(0, 9)}|${TOKEN.slice(-9)}`));
  },
);

test("a command that does not exist is named", async () => {
  const { ask } = await mcpUser({ command: "./absent" });
  expect((await ask()).warnings).toEqual([expect.stringMatching(/absent ENOENT.*Check its "command"/)]);
});

test("a server that writes megabytes to stderr is never held up", async () => {
  const flood = 'await log("chatter\\n".repeat(1e6))';
  const { call } = await userOf(flood, `async loud() { ${flood}; return "done"; }`);
  expect(await call("loud")).toBe("done");
});

test.each([
  [
    "exits",
    'await log("Out of disk, " + token); process.exit(2)',
    /code 2\. .*\nOut of disk, \[secret CRM_TOKEN\]/,
  ],
  [
    "leaves a process that holds its pipes",
    `spawn(process.execPath, ["-e", "setInterval(() => process.stderr.write(' '), 100)"], { stdio: "inherit" });
     await log("Bye"); process.exit(2)`,
    /code 2\. .*\nBye/,
  ],
  ["sends too much", 'return "x".repeat(11 * 1024 * 1024)', /limit of 10 MB/],
])("a server that %s in a call fails it, and is started again", async (_, body, cause) => {
  const { ask, call } = await userOf("", `async die() { ${body} }`);
  const before = await call("pid");
  const { result, warnings } = await ask("crm_die");
  expect(result).toMatch(cause);
  expect(result).toContain("may have been carried out");
  expect(warnings).toEqual([expect.stringMatching(cause)]);
  const after = await ask("crm_pid");
  expect(after).toMatchObject({ result: expect.stringMatching(/^\d+$/), warnings: [] });
  expect(after.result).not.toBe(before);
});

test("a server that is killed between calls is started again, and the operator is told", async () => {
  const { ask, call } = await userOf('await log("Ready")');
  const before = await call("pid");
  process.kill(Number(before), "SIGKILL");
  expect(await until(async () => (await ask()).warnings[0])).toMatch(/started again.*SIGKILL.*\nReady$/);
  expect(await call("pid")).toMatch(new RegExp(`^(?!${before}$)\\d+$`));
});

test("tools that a call adds are there in the next turn", async () => {
  const unlock = `unlock() { tools.added = () => "new"; send({ method: "notifications/tools/list_changed" }); }`;
  const { model, ask } = await userOf("", unlock);
  model.script(calling("crm_unlock"), calling("crm_added"));
  expect((await ask()).result).toBe("new");
});
