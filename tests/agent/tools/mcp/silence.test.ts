import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { calling, toolUser, until } from "../../../support/gateway.js";
import { gate, mcpServer, saying } from "../../../support/mcp-server.js";
import { folder } from "../../../support/processes.js";
import { newMark, running } from "../../../support/running.js";
import { serverWith } from "../../../support/stdio-server.js";

const fine = () => saying("fine");

// They are in one test, so that the 30 s for which a server is given pass once.
test("servers that never answer hold up one run, and come back by themselves", {
  timeout: 180_000,
}, async () => {
  const mended = gate();
  const asked = { connect: 0, list: 0, relist: 0 };
  const hangingAt =
    (name, at) =>
    ({ method }) => {
      if (method !== at) return undefined;
      asked[name]++;
      return mended.opened;
    };
  const [connect, list, relist] = [
    await mcpServer({ fine }),
    await mcpServer({ fine }),
    await mcpServer({ fine }),
  ];
  connect.before = hangingAt("connect", "initialize");
  list.before = hangingAt("list", "tools/list");

  const [notes, mark] = [folder({ log: "" }), newMark()];
  const hang = `
    const fs = require("node:fs");
    fs.appendFileSync(process.env.NOTES + "/log", "x");
    while (!fs.existsSync(process.env.NOTES + "/mended")) await pause()`;
  const files = { "start.cjs": serverWith(hang), "listing.cjs": serverWith("", "", hang) };
  const stdio = (file) => ({
    type: "mcp",
    command: process.execPath,
    args: [file, mark],
    env: { NOTES: notes },
  });
  const once = { relist: { type: "mcp", url: relist.url } };
  const { gateway, model, ask } = await toolUser({ tools: once });
  await ask();
  await until(() => relist.streams().length > 0);
  relist.before = hangingAt("relist", "tools/list");
  relist.notify();
  await relist.heard();

  const tools = {
    ...once,
    connect: { type: "mcp", url: connect.url },
    list: { type: "mcp", url: list.url },
    start: stdio("start.cjs"),
    listing: stdio("listing.cjs"),
  };
  await gateway.deploy({ name: "bot", tools }, files);
  const five = (pattern) => Array(5).fill(expect.stringMatching(pattern));
  expect(await ask()).toMatchObject({ result: "ok", warnings: five(/within 30 s/) });

  // A run that waited for these attempts would report their failure, and not that they go on.
  const attempts = () => [...Object.values(asked), readFileSync(join(notes, "log")).length];
  await until(() => attempts().join() === "2,2,2,4");
  model.script(calling("relist_fine"), ({ last }) => last);
  expect(await ask()).toMatchObject({
    result: "fine",
    warnings: five(/tried again in the background.*within 30 s/),
  });
  expect(attempts()).toEqual([2, 2, 2, 4]);

  mended.open();
  writeFileSync(join(notes, "mended"), "");
  await until(async () => (await ask()).warnings.length === 0);
  expect(model.calls.at(-1).tools).toEqual(
    expect.arrayContaining(["connect_fine", "list_fine", "relist_fine", "start_pid", "listing_pid"]),
  );
  await until(() => running(mark).length === 2);
});
