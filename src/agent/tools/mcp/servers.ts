import { LRUCache } from "lru-cache";
import type { Revision } from "../../../platform/config/agent-definition.js";
import type { McpDefinition } from "../../../platform/config/tool-schema.js";
import type { Network } from "../../../platform/net/network.js";
import { onFirstUse } from "../../../platform/node/on-first-use.js";
import { type SecretReader, withSecretsFilled } from "../../../platform/secrets/needed-secrets.js";
import type { Scrubber } from "../../../platform/secrets/scrubber.js";
import type { BundlesOnDisk } from "../bundle-on-disk.js";
import type { CallContext } from "../tool.js";
import type { Connection } from "./connection.js";
import { AnswerLost, SessionGone } from "./link.js";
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
  close(): Promise<void>;
}

const MOST_CONNECTIONS = 200;
const IDLE_TTL_MS = 3_600_000;

/** It brings in the SDK. */
const loadConnection = onFirstUse(() => import("./connection.js"));

export function connectMcpServers(
  secrets: SecretReader,
  bundles: BundlesOnDisk,
  scrubber: Scrubber,
  fetch: Network["fetch"],
): McpServers {
  /** `crash` is that of the connection before, until a run has been warned of it. */
  const current = new LRUCache<string, { connection: Connection; crash?: string }>({
    max: MOST_CONNECTIONS,
    ttl: IDLE_TTL_MS,
    ttlAutopurge: true,
    updateAgeOnGet: true,
    dispose: ({ connection }) => connection.retire(),
  });
  /** Also those that have been replaced, and are finishing their calls. */
  const unclosed = new Set<Connection>();
  let isClosed = false;

  async function onConnection<T>(
    revision: Revision,
    given: McpDefinition,
    work: (entry: { connection: Connection; crash?: string }) => Promise<T>,
  ): Promise<T> {
    const { Connection } = await loadConnection();
    const definition = withSecretsFilled(secrets, given);
    const key = JSON.stringify([definition, revision.config.name, definition.command && revision.number]);
    const attempt = async (): Promise<T> => {
      if (isClosed) throw new Error("The gateway is stopping.");
      const known = current.get(key);
      if (known && !known.connection.isSpent) return work(known);
      const connection = new Connection(definition, {
        scrubber,
        fetch,
        folder: () => bundles.folderOf(revision.files),
        onClosed: () => unclosed.delete(connection),
      });
      const entry = { connection, crash: known?.connection.crash ?? known?.crash };
      unclosed.add(connection);
      current.set(key, entry);
      return work(entry);
    };
    // Requests that find the session gone together all go on to the one connection that the first of them opens.
    return attempt().catch((error: unknown) =>
      error instanceof SessionGone ? attempt() : Promise.reject(error),
    );
  }

  return {
    knowsAllTools: true,
    listTools: (revision, server, definition, warn) =>
      onConnection(revision, definition, async (entry) => {
        if (entry.crash) warn(`${server} had to be started again. ${entry.crash}`);
        entry.crash = undefined;
        const { tools, failure } = await entry.connection.listTools();
        if (failure) warn(`The agent ran with an earlier list of the tools of ${server}. ${failure}`);
        return tools;
      }),
    callTool: (definition, name, input, context) =>
      onConnection(context.revision, definition, ({ connection }) =>
        connection.callTool(name, input, context),
      ).catch((error: unknown) => {
        if (!(error instanceof AnswerLost)) throw error;
        throw new Error(`${error.message}\nThe call may have been carried out. Check before you repeat it.`);
      }),
    async close() {
      isClosed = true;
      current.clear();
      await Promise.all([...unclosed].map((connection) => connection.close()));
    },
  };
}
