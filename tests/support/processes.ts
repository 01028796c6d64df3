import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { packagePath } from "../../src/plugin/package-files.js";
import type { TestGateway } from "../../src/testing/index.js";
import { until } from "./gateway.js";

/** A folder with these files, deleted when the test ends. An object is written as JSON. */
export function folder(files: Record<string, unknown> = {}) {
  const dir = mkdtempSync(join(tmpdir(), "swarmlord é "));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    const isRaw = typeof content === "string" || Buffer.isBuffer(content);
    writeFileSync(join(dir, path), isRaw ? content : JSON.stringify(content, null, 2));
  }
  return dir;
}

/** The built CLI in a process of its own, with none of this process's settings. */
export function spawnCli(args: string[], env = {}, cwd = folder()) {
  return spawnNode([packagePath("dist/src/cli/main.js"), ...args], env, cwd);
}

export function spawnNode(args: string[], env, cwd: string) {
  const child = spawn(process.execPath, args, {
    cwd,
    env: { PATH: process.env.PATH, SWARMLORD_HOME: join(cwd, ".home"), ...env },
  });
  const exited = once(child, "close").then(([code]) => code);
  const cli = {
    child,
    exited,
    stdout: "",
    stderr: "",
    stop(signal: NodeJS.Signals = "SIGTERM") {
      child.kill(signal);
      child.kill("SIGCONT");
      return exited;
    },
    waitFor: (pattern: RegExp) =>
      until(() => {
        const match = pattern.exec(cli.stdout + cli.stderr);
        if (!match && child.exitCode !== null)
          throw new Error(`The command ended: ${cli.stdout}${cli.stderr}`);
        return match;
      }),
    address: async () => (await cli.waitFor(/istening on (http:[\w/.:]+)/))[1],
  };
  child.stdout.on("data", (chunk) => (cli.stdout += chunk));
  child.stderr.on("data", (chunk) => (cli.stderr += chunk));
  onTestFinished(async () => void (await cli.stop()));
  return cli;
}

export async function runCli(args: string[], env = {}, { input = "", cwd = folder() } = {}) {
  const cli = spawnCli(args, env, cwd);
  cli.child.stdin.end(input);
  return { code: await cli.exited, stdout: cli.stdout, stderr: cli.stderr };
}

/** For a command that replays: it then makes its database on the tests' server, and spares starting one of its own. */
export const ON_TEST_SERVER = { SWARMLORD_TEST_DATABASE_URL: process.env.SWARMLORD_TEST_DATABASE_URL };

export function cliFor(gateway: TestGateway) {
  const env = { SWARMLORD_URL: gateway.url, SWARMLORD_TOKEN: gateway.env.SWARMLORD_TOKEN };
  return (args: string[], options?) => runCli(args, { ...env, ...options?.env }, options);
}

/** Runs a test gateway as `swarmlord serve`, so that it can be killed. `nodes` lists those started. */
export function servedGateways() {
  const nodes: ReturnType<typeof spawnCli>[] = [];
  const launch = async ({ env, config }) => {
    const node = spawnCli(["serve", "--config", "server.json"], env, folder({ "server.json": config }));
    nodes.push(node);
    return {
      url: await node.address(),
      token: env.SWARMLORD_TOKEN,
      stop: async () => void (await node.stop()),
    };
  };
  return { nodes, launch };
}

/** A text as people's editors save it, by the name of the form. */
export function savedForms(text: string) {
  const utf16 = Buffer.from(`\ufeff${text}`, "utf16le");
  return {
    clean: Buffer.from(text),
    "byte-order mark": Buffer.from(`\ufeff${text}`),
    CRLF: Buffer.from(text.replaceAll("\n", "\r\n")),
    "UTF-16LE": utf16,
    "UTF-16BE": Buffer.from(utf16).swap16(),
    "Windows-1252": Buffer.from(text.replaceAll("€", "\x80"), "latin1"),
  };
}
