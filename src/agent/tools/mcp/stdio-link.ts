import type { Stream } from "node:stream";
import { StringDecoder } from "node:string_decoder";
import { stripVTControlCharacters } from "node:util";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import type { McpDefinition } from "../../../platform/config/tool-schema.js";
import { LONGEST_SECRET } from "../../../platform/secrets/credentials.js";
import type { Scrubber } from "../../../platform/secrets/scrubber.js";
import { ChildTransport } from "./child-transport.js";
import { LARGEST_MESSAGE_BYTES, type Link } from "./link.js";

const CHARACTERS_SHOWN = 2000;
/** A secret that reaches into what is shown can be recognised only if its start is kept too. */
const CHARACTERS_KEPT = CHARACTERS_SHOWN + LONGEST_SECRET;

/** Reads stderr as it comes, so that the server never waits on a full pipe. Gives a function for its scrubbed end. */
function tailOf(stderr: Stream | null, scrubber: Scrubber): () => string {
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
export function stdioLink(definition: McpDefinition, cwd: string, scrubber: Scrubber): Link {
  const { command = "", args, env } = definition;
  // Windows has no sessions to gain, and the SDK knows how to start its .cmd files.
  const transport =
    process.platform === "win32"
      ? new StdioClientTransport({
          command,
          args,
          env,
          cwd,
          stderr: "pipe",
          maxBufferSize: LARGEST_MESSAGE_BYTES,
        })
      : new ChildTransport(definition, cwd);
  return {
    transport,
    isListening: () => true,
    endedBecause: () => (transport instanceof ChildTransport ? transport.ending : undefined),
    lastWords: tailOf(transport.stderr, scrubber),
  };
}
