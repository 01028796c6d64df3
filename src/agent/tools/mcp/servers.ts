import { LRUCache } from "lru-cache";
import type { Revision } from "../../../platform/config/agent-definition.js";
import type { McpDefinition } from "../../../platform/config/tool-schema.js";
import type { Network } from "../../../platform/net/network.js";
import { type SecretReader, withSecretsFilled } from "../../../platform/secrets/needed-secrets.js";
import type { Scrubber } from "../../../platform/secrets/scrubber.js";
import { lazyImport } from "../../../plugin/index.js";
import type { BundlesOnDisk, Copy } from "../bundle-on-disk.js";
import type { CallContext } from "../tool.js";
import { hashOf } from "../unpack.js";
import type { Connection } from "./connection.js";
import { AnswerLost } from "./link.js";
import { Server } from "./server.js";
import type { ListedTool } from "./tool-list.js";

/** The MCP servers that agents name. Both calls connect on first use, and again after the server went away. */
export interface McpServers {
  /** False if `listTools` may leave some out. */
  knowsAllTools: boolean;
  /** It asks the server only if they may have changed, and otherwise gives the same array as before. */
  listTools(
    revision: Revision,
    server: string,
    definition: McpDefinition,
    warn: (warning: string) => void,
  ): Promise<ListedTool[]>;
  /** Gives the result as the server sent it. */
  callTool(definition: McpDefinition, name: string, input: unknown, context: CallContext): Promise<unknown>;
  /** Closes the servers that none of these revisions would use, once their calls are over. */
  keepOnly(revisions: Revision[]): void;
  close(): Promise<void>;
}

const MOST_CONNECTIONS = 200;
const IDLE_TTL_MS = 3_600_000;

/** It brings in the SDK. */
const loadConnection = lazyImport(() => import("./connection.js"));

/** A stdio server runs its revision's files. A server at a URL keeps its session through a deploy. */
function keyOf({ config, files }: Revision, definition: McpDefinition): string {
  return JSON.stringify([definition, config.name, definition.command && hashOf(files)]);
}

function keysOf(revision: Revision): string[] {
  return [revision, ...revision.members.values()]
    .flatMap(({ config }) => Object.values(config.tools))
    .flatMap((tool) => (typeof tool === "object" && tool.type === "mcp" ? keyOf(revision, tool) : []));
}

interface Entry {
  server: Server;
  /** Its definition with the secrets filled in, and its folder. It is started anew if either changes. */
  filled: string;
  copy?: Copy;
}

export function connectMcpServers(
  secrets: SecretReader,
  bundles: BundlesOnDisk,
  scrubber: Scrubber,
  fetch: Network["fetch"],
): McpServers {
  const current = new LRUCache<string, Entry>({
    max: MOST_CONNECTIONS,
    ttl: IDLE_TTL_MS,
    ttlAutopurge: true,
    updateAgeOnGet: true,
    dispose: ({ server }) => server.retire(),
  });
  /** Also those that have been replaced, and are finishing their calls. */
  const unclosed = new Set<Connection>();
  let isClosed = false;

  async function serverFor(revision: Revision, given: McpDefinition): Promise<Server> {
    const { Connection } = await loadConnection();
    const copy = given.command ? await bundles.copyOf(revision.files) : undefined;
    const definition = withSecretsFilled(secrets, given);
    const [key, filled] = [keyOf(revision, given), JSON.stringify(definition)];
    const known = current.get(key);
    if (known && known.filled === filled && known.copy === copy) return known.server;
    const server = new Server(() => {
      if (isClosed) throw new Error("The gateway is stopping.");
      const connection: Connection = new Connection(definition, {
        scrubber,
        fetch,
        folder: copy?.path ?? "",
        onClosed: () => unclosed.delete(connection),
      });
      unclosed.add(connection);
      return connection;
    });
    current.set(key, { server, filled, copy });
    return server;
  }

  return {
    knowsAllTools: true,
    listTools: async (revision, name, definition, warn) =>
      (await serverFor(revision, definition)).listTools(name, warn),
    async callTool(definition, name, input, context) {
      const server = await serverFor(context.revision, definition);
      return server.callTool(name, input, context).catch((error: unknown) => {
        if (!(error instanceof AnswerLost)) throw error;
        throw new Error(`${error.message}\nThe call may have been carried out. Check before you repeat it.`);
      });
    },
    keepOnly(revisions) {
      if (current.size === 0) return;
      const wanted = new Set(revisions.flatMap(keysOf));
      for (const key of [...current.keys()]) if (!wanted.has(key)) current.delete(key);
    },
    async close() {
      isClosed = true;
      current.clear();
      await Promise.all([...unclosed].map((connection) => connection.close()));
    },
  };
}
