#!/usr/bin/env node
// The `swarmlord` command. program.ts declares every command and flag, and loads a command's file from commands/
// only when it runs. Most commands are clients of the admin API.
import { messageOf } from "../plugin/errors.js";
import { printError } from "./output.js";
import { program } from "./program.js";

const LINGER_MS = 500;

// A reader such as `head` may close the pipe early.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

try {
  await program.parseAsync();
} catch (error) {
  printError(messageOf(error));
  process.exitCode = 1;
}

// An extension may hold a connection or a timer open, which must not keep a finished command from ending.
for (const stream of [process.stdout, process.stderr])
  await new Promise((flushed) => stream.write("", flushed));
setTimeout(() => process.exit(), LINGER_MS).unref();
