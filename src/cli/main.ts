#!/usr/bin/env node
import { messageOf } from "../plugin/errors.js";
import { printError } from "./output.js";
import { program } from "./program.js";

// A reader such as `head` may close the pipe early.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

try {
  await program.parseAsync();
} catch (error) {
  printError(messageOf(error));
  process.exitCode = 1;
}
