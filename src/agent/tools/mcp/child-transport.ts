import { PassThrough } from "node:stream";
import { getDefaultEnvironment } from "@modelcontextprotocol/sdk/client/stdio.js";
import { ReadBuffer, serializeMessage } from "@modelcontextprotocol/sdk/shared/stdio.js";
import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import type { JSONRPCMessage } from "@modelcontextprotocol/sdk/types.js";
import { formatBytes } from "../../../platform/config/server-config.js";
import type { McpDefinition } from "../../../platform/config/tool-schema.js";
import { type Program, Shortage, startProgram } from "../../../platform/processes/children.js";
import { killTrees, relativesNow, signalGroup } from "../../../platform/processes/process-tree.js";
import { unmarked } from "../../../plugin/exact-json.js";
import { messageOf } from "../../../plugin/index.js";
import { LARGEST_MESSAGE_BYTES } from "./link.js";

const LAST_OUTPUT_MS = 500;
/** The time to end by itself once its input is closed, and again after SIGTERM. */
const GRACE_MS = 1000;

/**
 * Speaks to a child on its stdin and stdout. The SDK's own transport cannot give the child a session, so it would end
 * `npx` or a script and leave the server behind it running.
 */
export class ChildTransport implements Transport {
  readonly stderr = new PassThrough();
  /** Why the server no longer runs. */
  ending?: string;
  onclose?: Transport["onclose"];
  onerror?: Transport["onerror"];
  onmessage?: Transport["onmessage"];
  private readonly unread = new ReadBuffer({ maxBufferSize: LARGEST_MESSAGE_BYTES });
  private program?: Program;
  private closed?: Promise<void>;
  private isClosing = false;

  constructor(
    private readonly definition: McpDefinition,
    private readonly cwd: string,
  ) {}

  async start(): Promise<void> {
    const { command = "", args = [], env } = this.definition;
    const options = { cwd: this.cwd, env: { ...getDefaultEnvironment(), ...env } };
    this.program = await startProgram(command, args, options).catch((error: unknown) => {
      this.ending =
        error instanceof Shortage
          ? error.message
          : `The MCP server could not be started (${messageOf(error)}). Check its "command".`;
      throw error;
    });
    const { child } = this.program;
    child.stderr?.pipe(this.stderr);
    child.stdout?.on("data", (chunk: Buffer) => this.read(chunk));
    child.once("exit", (code, signal) => {
      if (!this.isClosing)
        this.ending ??= `The MCP server ${signal ? `was killed by ${signal}` : `exited with code ${code}`}.`;
      // A daemon that the server started may hold the pipes open.
      setTimeout(() => {
        for (const stream of child.stdio) stream?.destroy();
      }, LAST_OUTPUT_MS).unref();
    });
    this.closed = new Promise<void>((resolve) => child.once("close", () => resolve())).then(() =>
      this.onclose?.(),
    );
  }

  async send(message: JSONRPCMessage): Promise<void> {
    // If the write fails the server has ended, and that fails the request.
    this.program?.child.stdin?.write(unmarked(serializeMessage(message)));
  }

  async close(): Promise<void> {
    if (!this.program) return;
    const { child, kill } = this.program;
    this.isClosing = true;
    // One that it has started in a session of its own, as a browser is, cannot be traced to it once it has exited.
    const relatives = this.ending ? [] : await relativesNow(child.pid);
    child.stdin?.end();
    const timers = [
      setTimeout(() => signalGroup(child.pid, "SIGTERM"), GRACE_MS),
      setTimeout(kill, 2 * GRACE_MS),
    ];
    // One that cannot be killed, as on a dead network disk, must not keep the node from stopping.
    const givenUp = new Promise((resolve) => timers.push(setTimeout(resolve, 4 * GRACE_MS)));
    await Promise.race([this.closed?.then(kill), givenUp]);
    for (const timer of timers) clearTimeout(timer);
    if (relatives.length > 0) await killTrees(relatives);
  }

  private read(chunk: Buffer): void {
    try {
      this.unread.append(chunk);
    } catch {
      this.ending ??= `The MCP server was stopped, since its message is larger than the limit of ${formatBytes(LARGEST_MESSAGE_BYTES)}.`;
      void this.program?.kill();
    }
    for (;;) {
      try {
        const message = this.unread.readMessage();
        if (!message) return;
        this.onmessage?.(message);
      } catch (error) {
        // Servers print banners and logs among their messages.
        this.onerror?.(error as Error);
      }
    }
  }
}
