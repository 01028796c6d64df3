import { createInterface } from "node:readline/promises";
import { Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { decodeText } from "../platform/config/decode-text.js";

export async function ask(question: string, { hidden = false } = {}): Promise<string> {
  const output = hidden ? new Writable({ write: (_chunk, _encoding, done) => done() }) : process.stderr;
  const terminal = createInterface({ input: process.stdin, output, terminal: true });
  terminal.on("SIGINT", () => process.exit(130));
  if (hidden) process.stderr.write(question);
  const answer = await terminal.question(question);
  terminal.close();
  if (hidden) process.stderr.write("\n");
  return answer;
}

/** Never from an argument, which the shell's history and `ps` would show. */
export async function readSecret(name: string): Promise<string> {
  const typed = process.stdin.isTTY
    ? await ask(`${name}: `, { hidden: true })
    : decodeText(await buffer(process.stdin), "The value");
  return typed;
}
