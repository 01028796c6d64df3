import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { workingBubblewrap } from "../../../src/agent/tools/bubblewrap.js";
import { packagePath } from "../../../src/plugin/package-files.js";
import { folder } from "../../support/processes.js";
import { serverWith } from "../../support/stdio-server.js";

const built = (path) => `await import("${pathToFileURL(packagePath("dist/src", `${path}.js`))}")`;

/** Runs a program that may open 256 files, and gives the JSON that it prints. */
async function printedBy(source, dir = folder(), env = {}) {
  const program = join(folder({ "main.mjs": source }), "main.mjs");
  const limited = ["-c", 'ulimit -n 256; exec "$0" "$1"', process.execPath, program];
  const options = { cwd: dir, env: { PATH: process.env.PATH, ...env } };
  return JSON.parse((await promisify(execFile)("/bin/sh", limited, options)).stdout);
}

test("with few or no file descriptors, whatever starts a process fails with the cause, and then works", async () => {
  const source = `
    import { closeSync, openSync } from "node:fs";
    const { commandTool } = ${built("agent/tools/command")};
    const { workingBubblewrap } = ${built("agent/tools/bubblewrap")};
    const { connectMcpServers } = ${built("agent/tools/mcp/servers")};
    const { Extractor } = ${built("platform/documents/extractor")};
    const { Scrubber } = ${built("platform/secrets/scrubber")};
    ${built("agent/tools/mcp/connection")};
    const { signal } = new AbortController();
    const copy = { path: process.cwd() };
    const revision = { config: { name: "bot" }, files: {} };
    const echo = { command: "echo", args: ["fine"], env: {}, deniedCommands: [], workingDirectory: copy.path };
    const crm = { command: process.execPath, args: ["server.cjs"] };
    const secrets = { require() {} };
    const rounds = [];
    for (const left of [0, 2, 6]) {
      const servers = connectMcpServers(secrets, { copyOf: async () => copy }, new Scrubber());
      const extractor = new Extractor();
      const calls = [
        async () => (await commandTool({ secrets }, "echo", echo).call({ args: [] }, { signal, progress() {} })).output,
        async () => (await servers.listTools(revision, "crm", crm, () => {}))[0].name,
        async () => (await extractor.extract("a.txt", Buffer.from("words"), signal)).chunks[0].text,
      ];
      const callAll = async () => {
        const results = [];
        for (const call of calls) results.push(await call().catch((error) => error.message));
        return results;
      };
      const taken = [];
      try {
        for (;;) taken.push(openSync("/dev/null"));
      } catch {}
      taken.splice(0, left).forEach((descriptor) => closeSync(descriptor));
      const during = await callAll();
      taken.forEach((descriptor) => closeSync(descriptor));
      rounds.push({ during, after: await callAll(), sandbox: workingBubblewrap() });
      extractor.close();
      await servers.close();
    }
    console.log(JSON.stringify(rounds));`;
  const rounds = await printedBy(source, folder({ "server.cjs": serverWith() }));
  const short = expect.stringContaining("short of file descriptors (EMFILE)");
  const after = ["fine\n", "pid", "words"];
  expect(rounds.map(({ during }) => during)).toEqual(Array(3).fill([short, short, short]));
  expect(rounds.map((round) => [round.after, round.sandbox])).toEqual(
    Array(3).fill([after, workingBubblewrap()]),
  );
});

test.each([
  ["Creating new namespace failed: Resource temporarily unavailable", ["short", "works", "works"]],
  ["Can't fork for pid 1: Cannot allocate memory", ["short", "works", "works"]],
  ["Creating new namespace failed: Operation not permitted", ["none", "none", "works"]],
])("a trial of bubblewrap that says %s is not the last", async (words, expected) => {
  const dir = folder({
    bwrap: `#!/bin/sh\n[ -e tried ] && exit\n: > tried\necho "bwrap: ${words}" >&2; exit 1`,
  });
  const source = `
    (await import("node:fs")).chmodSync("bwrap", 0o700);
    const { workingBubblewrap } = ${built("agent/tools/bubblewrap")};
    const ask = () => { try { return workingBubblewrap() ? "works" : "none"; } catch { return "short"; } };
    const answers = [ask(), ask()];
    const later = performance.now() + 61_000;
    performance.now = () => later;
    console.log(JSON.stringify([...answers, ask()]));`;
  expect(await printedBy(source, dir, { PATH: dir })).toEqual(expected);
  expect(existsSync(join(dir, "tried"))).toBe(true);
});
