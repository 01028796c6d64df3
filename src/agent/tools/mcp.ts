import type { Client } from "@modelcontextprotocol/sdk/client/index.js";
import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import type { CallToolResult, Tool as McpTool } from "@modelcontextprotocol/sdk/types.js";
import { LRUCache } from "lru-cache";
import { z } from "zod";
import { mapStrings, render, secretsIn } from "../../platform/config/templates.js";
import type { McpDefinition } from "../../platform/config/tool-schema.js";
import { digest } from "../../platform/db/ids.js";
import { withDeadline } from "../../platform/net/deadline.js";
import { perNode } from "../../platform/node/per-node.js";
import { validate } from "../../plugin/index.js";
import { bundleOnDisk } from "./bundle-on-disk.js";
import type { AgentTool, ToolHost } from "./tool.js";

interface Connection {
  client: Client;
  tools: McpTool[];
}

const CONNECT_DEADLINE = { ms: 30_000, reason: () => new Error("its server did not answer within 30 s.") };
/** A dead server is left alone for this long, so that it does not slow every run. */
const FAILURE_TTL_MS = 2000;
const IDLE_TTL_MS = 3_600_000;
const CONNECTION_CLOSED = -32_000;

const close = (connection: Promise<Connection>): Promise<void> =>
  connection.then(({ client }) => client.close()).catch(() => {});

const connectionsOf = perNode(
  () =>
    new LRUCache<string, Promise<Connection>>({
      max: 200,
      ttl: IDLE_TTL_MS,
      ttlAutopurge: true,
      dispose: (connection) => void close(connection),
    }),
  (connections) => Promise.all([...connections.values()].map(close)),
);

async function transportFor(
  { services, revision }: ToolHost,
  { command, args, env, url = "", headers, transport }: McpDefinition,
): Promise<Transport> {
  if (command) {
    const { StdioClientTransport } = await import("@modelcontextprotocol/sdk/client/stdio.js");
    // Its stderr is dropped, because it would bypass the scrubber.
    return new StdioClientTransport({
      command,
      args,
      env,
      cwd: await bundleOnDisk(services, revision.files),
      stderr: "ignore",
    });
  }
  const options = { requestInit: { headers } };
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

async function open(host: ToolHost, definition: McpDefinition, onLost: () => void): Promise<Connection> {
  const { Client } = await import("@modelcontextprotocol/sdk/client/index.js");
  const client = new Client({ name: "swarmlord-gateway", version: "1" });
  try {
    return await withDeadline(CONNECT_DEADLINE, async () => {
      await client.connect(await transportFor(host, definition));
      const tools: McpTool[] = [];
      let cursor: string | undefined;
      do {
        const page = await client.listTools({ cursor });
        tools.push(...page.tools);
        cursor = page.nextCursor;
      } while (cursor);
      client.onclose = onLost;
      // Over HTTP a dead server shows only as an error, so it is asked whether it is still there.
      client.onerror = () => {
        client.onerror = undefined;
        client.ping({ timeout: 5000 }).catch(onLost);
      };
      return { client, tools };
    });
  } catch (error) {
    await client.close().catch(() => {});
    throw error;
  }
}

/** Connects on first use, and again after the server went away. */
function connect(host: ToolHost, given: McpDefinition): { connection: Promise<Connection>; drop(): void } {
  const connections = connectionsOf(host.services);
  const secrets = host.services.secrets.require(secretsIn(given));
  const definition = mapStrings(given, (text) => render(text, { secrets }));
  const key = digest(
    JSON.stringify([definition, host.revision.config.name, definition.command && host.revision.number]),
  );
  const drop = (): void => void (connections.peek(key) === connection && connections.delete(key));
  const connection: Promise<Connection> = connections.get(key) ?? open(host, definition, drop);
  if (!connections.has(key)) connection.catch(() => setTimeout(drop, FAILURE_TTL_MS).unref());
  connections.set(key, connection);
  return { connection, drop };
}

function textOf({ content = [], structuredContent }: CallToolResult): string {
  const parts = content.map((part) => {
    if (part.type === "text") return part.text;
    if (part.type === "resource" && "text" in part.resource) return part.resource.text;
    return part.type === "resource_link" ? part.uri : `[${part.type} content, which cannot be shown]`;
  });
  return parts.length > 0 ? parts.join("\n") : JSON.stringify(structuredContent ?? null);
}

const anyObject = z.record(z.string(), z.unknown());

export async function mcpTools(
  host: ToolHost,
  server: string,
  definition: McpDefinition,
): Promise<AgentTool[]> {
  // A replay starts no server, and knows its tools from the calls that were recorded.
  const recorded = host.services.recordings?.toolNames().filter((name) => name.startsWith(`${server}_`));
  const tools =
    recorded?.map(
      (name): McpTool => ({ name: name.slice(server.length + 1), inputSchema: { type: "object" } }),
    ) ?? (await connect(host, definition).connection).tools;
  return tools
    .filter(({ name }) => definition.filter?.includes(name) ?? true)
    .map(({ name, description = "", inputSchema: { $schema: _, ...inputSchema }, annotations }) => ({
      name: `${server}_${name}`.replace(/[^\w-]/g, "_").slice(0, 64),
      description,
      inputSchema: inputSchema as AgentTool["inputSchema"],
      repeatable: Boolean(annotations?.readOnlyHint || annotations?.idempotentHint),
      timeoutMs: definition.timeout,
      reachesOut: true,
      parse: (input) => validate(anyObject, input, "The input"),
      async call(input, { signal, progress }) {
        const { connection, drop } = connect(host, definition);
        const onprogress = (update: { message?: string; progress: number }): void =>
          progress(update.message ?? String(update.progress));
        const result = await (await connection).client
          .callTool({ name, arguments: input as Record<string, unknown> }, undefined, {
            signal,
            onprogress,
            timeout: 2 * definition.timeout,
          })
          .catch((error: { name?: string; code?: number }) => {
            if (!signal.aborted && (error.name !== "McpError" || error.code === CONNECTION_CLOSED)) drop();
            throw error;
          });
        if (result.isError) throw new Error(textOf(result as CallToolResult));
        return { output: textOf(result as CallToolResult) };
      },
    }));
}
