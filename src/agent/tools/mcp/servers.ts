import type { Client } from "@modelcontextprotocol/sdk/client/index.js";
import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import type { CallToolResult, Tool as McpTool } from "@modelcontextprotocol/sdk/types.js";
import { LRUCache } from "lru-cache";
import type { Revision } from "../../../platform/config/agent-definition.js";
import type { McpDefinition } from "../../../platform/config/tool-schema.js";
import { bounded } from "../../../platform/net/bounded-response.js";
import { withDeadline } from "../../../platform/net/deadline.js";
import { type SecretReader, withSecretsFilled } from "../../../platform/secrets/needed-secrets.js";
import type { BundlesOnDisk } from "../bundle-on-disk.js";
import type { CallContext } from "../tool.js";

/** The MCP servers that agents name. Both calls connect on first use, and again after the server went away. */
export interface McpServers {
  /** False if `listTools` may leave some out. */
  knowsAllTools: boolean;
  listTools(revision: Revision, server: string, definition: McpDefinition): Promise<McpTool[]>;
  callTool(
    definition: McpDefinition,
    name: string,
    input: unknown,
    context: CallContext,
  ): Promise<CallToolResult>;
  close(): Promise<void>;
}

interface Connection {
  client: Client;
  tools: McpTool[];
  /** Fires when the server sends too much, which ends the connection. Its reason is what callers are told. */
  overflow: AbortSignal;
}

const CONNECT_DEADLINE = { ms: 30_000, reason: () => new Error("its server did not answer within 30 s.") };

/** A failed connection is cached for this long, so that a dead server does not slow every run with a new attempt. */
const FAILURE_TTL_MS = 2000;

const IDLE_TTL_MS = 3_600_000;

const CONNECTION_CLOSED = -32_000;

/** The same as the client's own limit on a message over stdio. */
const LARGEST_MESSAGE_BYTES = 10 * 1024 * 1024;
const MOST_TOOLS = 5000;

const close = (connection: Promise<Connection>): Promise<void> =>
  connection.then(({ client }) => client.close()).catch(() => {});

async function transportFor(
  folder: () => Promise<string>,
  { command, args, env, url = "", headers, transport }: McpDefinition,
  onRefusal: (error: unknown) => void,
): Promise<Transport> {
  if (command) {
    const { StdioClientTransport } = await import("@modelcontextprotocol/sdk/client/stdio.js");
    // Its stderr is dropped, because it would bypass the scrubber.
    return new StdioClientTransport({
      command,
      args,
      env,
      cwd: await folder(),
      stderr: "ignore",
    });
  }
  const bounds = { bytes: LARGEST_MESSAGE_BYTES, what: "The server's message", isEndless: true, onRefusal };
  const options = {
    requestInit: { headers },
    fetch: async (address: string | URL, init?: RequestInit) => bounded(await fetch(address, init), bounds),
  };
  if (transport === "sse" || (!transport && new URL(url).pathname.endsWith("/sse"))) {
    return new (await import("@modelcontextprotocol/sdk/client/sse.js")).SSEClientTransport(
      new URL(url),
      options,
    );
  }
  return new (
    await import("@modelcontextprotocol/sdk/client/streamableHttp.js")
  ).StreamableHTTPClientTransport(new URL(url), options);
}

async function open(
  folder: () => Promise<string>,
  definition: McpDefinition,
  onLost: () => void,
): Promise<Connection> {
  const { Client } = await import("@modelcontextprotocol/sdk/client/index.js");
  const client = new Client({ name: "swarmlord-gateway", version: "1" });
  const overflow = new AbortController();
  try {
    return await withDeadline({ ...CONNECT_DEADLINE, parent: overflow.signal }, async () => {
      await client.connect(await transportFor(folder, definition, (error) => overflow.abort(error)));
      const tools: McpTool[] = [];
      let cursor: string | undefined;
      do {
        const page = await client.listTools({ cursor });
        if (tools.length + page.tools.length > MOST_TOOLS)
          throw new Error(`its server lists more than the limit of ${MOST_TOOLS} tools.`);
        tools.push(...page.tools);
        cursor = page.nextCursor;
      } while (cursor);
      client.onclose = onLost;
      // Over HTTP a dead server causes an error and no close event, so after an error a ping checks the connection.
      client.onerror = () => {
        client.onerror = undefined;
        client.ping({ timeout: 5000 }).catch(onLost);
      };
      overflow.signal.addEventListener("abort", onLost);
      return { client, tools, overflow: overflow.signal };
    });
  } catch (error) {
    await client.close().catch(() => {});
    throw error;
  }
}

export function connectMcpServers(secrets: SecretReader, bundles: BundlesOnDisk): McpServers {
  const connections = new LRUCache<string, Promise<Connection>>({
    max: 200,
    ttl: IDLE_TTL_MS,
    ttlAutopurge: true,
    dispose: (connection) => void close(connection),
  });

  const connect = (
    revision: Revision,
    given: McpDefinition,
  ): { connection: Promise<Connection>; drop(): void } => {
    const definition = withSecretsFilled(secrets, given);
    const key = JSON.stringify([definition, revision.config.name, definition.command && revision.number]);
    const drop = (): void => void (connections.peek(key) === connection && connections.delete(key));
    const connection: Promise<Connection> =
      connections.get(key) ?? open(() => bundles.folderOf(revision.files), definition, drop);
    if (!connections.has(key)) connection.catch(() => setTimeout(drop, FAILURE_TTL_MS).unref());
    connections.set(key, connection);
    return { connection, drop };
  };

  return {
    knowsAllTools: true,
    listTools: async (revision, _server, definition) =>
      (await connect(revision, definition).connection).tools,
    async callTool(definition, name, input, { revision, signal, progress }) {
      const { connection, drop } = connect(revision, definition);
      const onprogress = (update: { message?: string; progress: number }): void =>
        progress(update.message ?? String(update.progress));
      const options = { signal, onprogress, timeout: 2 * definition.timeout };
      const { client, overflow } = await connection;
      const result = await client
        .callTool({ name, arguments: input as Record<string, unknown> }, undefined, options)
        .catch((error: { name?: string; code?: number }) => {
          overflow.throwIfAborted();
          if (!signal.aborted && (error.name !== "McpError" || error.code === CONNECTION_CLOSED)) drop();
          throw error;
        });
      return result as CallToolResult;
    },
    close: async () => void (await Promise.all([...connections.values()].map(close))),
  };
}
