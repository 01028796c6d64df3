import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";

const LIMIT_MS = 300_000;

/**
 * Starts a command, waits for a line of its output, hands that to `use`, and stops the command again.
 * @type {(line: string[], options: { cwd: string, env: object }, ready: RegExp, use?: (match: RegExpExecArray) => unknown) => Promise<void>}
 */
export async function whileRunning([command, ...args], options, ready, use) {
  // In a group of its own, because npm does not pass a signal on through the shell that runs a script.
  const child = spawn(command, args, { ...options, stdio: ["ignore", "pipe", "inherit"], detached: true });
  let isOver = false;
  const exited = once(child, "close").then(() => (isOver = true));
  const stop = () => isOver || process.kill(-child.pid);
  const timer = setTimeout(stop, LIMIT_MS);
  try {
    const found = new Promise((resolve) =>
      createInterface(child.stdout).on("line", (line) => ready.test(line) && resolve(ready.exec(line))),
    );
    const match = await Promise.race([
      found,
      exited.then(() => assert.fail(`${args.join(" ")} ended early.`)),
    ]);
    await use?.(match);
  } finally {
    clearTimeout(timer);
    stop();
    await exited;
  }
}
