import type { Kit } from "../agent/kit.js";
import type { AskRemote } from "../agent/member.js";
import type { McpServers } from "../agent/tools/mcp-servers.js";
import type { TransportFor } from "../pipeline/delivery/transports.js";
import type { ReadSource } from "../platform/documents/outside-sources.js";
import type { Web } from "../platform/net/web.js";
import type { EmbedderFor } from "../platform/search/embedder.js";

/**
 * Each way in which a node reaches beyond Postgres, its models and its providers' own APIs. A replay has stand-ins for
 * those three, and replaces this, once, when the node is wired. Nothing else can tell that it is being replayed.
 */
export interface Outside {
  web: Web;
  transportFor: TransportFor;
  embedderFor: EmbedderFor;
  readSource: ReadSource;
  mcpServers: McpServers;
  adaptTool: Kit["adaptTool"];
  askRemote: AskRemote;
}
