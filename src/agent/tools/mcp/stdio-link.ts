import type { ChildProcess } from "node:child_process";
import { StringDecoder } from "node:string_decoder";
import { stripVTControlCharacters } from "node:util";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { formatBytes } from "../../../platform/config/server-config.js";
import type { McpDefinition } from "../../../platform/config/tool-schema.js";
import { LONGEST_SECRET } from "../../../platform/secrets/credentials.js";
import type { Scrubber } from "../../../platform/secrets/scrubber.js";
import { messageOf } from "../../../plugin/index.js";
import { LARGEST_MESSAGE_BYTES, type Link } from "./link.js";

const CHARACTERS_SHOWN = 2000;
/** A secret that reaches into what is shown can be recognised only if its start is kept too. */
const CHARACTERS_KEPT = CHARACTERS_SHOWN + LONGEST_SECRET;
const LAST_OUTPUT_MS = 500;

/** Reads stderr as it comes, so that the server never waits on a full pipe. Gives a function for its scrubbed end. */
function tailOf({ stderr }: StdioClientTransport, scrubber: Scrubber): () => string {
  const decoder = new StringDecoder();
  let kept = "";
  stderr?.on("data", (chunk: Buffer) => {
    kept += decoder.write(chunk);
    if (kept.length > 2 * CHARACTERS_KEPT) kept = kept.slice(-CHARACTERS_KEPT);
  });
  return () => {
    const [before, end = ""] = scrubber.scrubParts([
      kept.slice(0, -CHARACTERS_SHOWN),
      kept.slice(-CHARACTERS_SHOWN),
    ]);
    // The server may have died in the middle of a secret.
    const shown = scrubber.scrubStart(stripVTControlCharacters(end).trim()).toWellFormed();
    return shown && ` The end of its stderr:\n${before ? "…" : ""}${shown}`;
  };
}

/** A server that runs as a child process, in `cwd`. */
export function stdioLink({ command = "", args, env }: McpDefinition, cwd: string, scrubber: Scrubber): Link {
  const transport = new StdioClientTransport({
    command,
    args,
    env,
    cwd,
    stderr: "pipe",
    maxBufferSize: LARGEST_MESSAGE_BYTES,
  });
  let ending: string | undefined;

  const start = transport.start.bind(transport);
  transport.start = async () => {
    await start().catch((error: unknown) => {
      ending = `The MCP server could not be started (${messageOf(error)}). Check its "command".`;
      throw error;
    });
    // The SDK offers neither the process nor its exit code.
    const child: ChildProcess | undefined = Reflect.get(transport, "_process");
    child?.once("exit", (code, signal) => {
      ending ??= `The MCP server ${signal ? `was killed by ${signal}` : `exited with code ${code}`}.`;
      // The SDK waits for the pipes to close, and a process that the server started may hold them open.
      setTimeout(() => {
        child.stdout?.destroy();
        child.stderr?.destroy();
      }, LAST_OUTPUT_MS).unref();
    });
  };
  transport.onerror = ({ message }) => {
    if (message.startsWith("ReadBuffer exceeded"))
      ending ??= `The MCP server was stopped, since its message is larger than the limit of ${formatBytes(LARGEST_MESSAGE_BYTES)}.`;
  };

  return {
    transport,
    isListening: () => true,
    endedBecause: () => ending,
    lastWords: tailOf(transport, scrubber),
  };
}
