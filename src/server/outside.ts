import type { Kit } from "../agent/kit.js";
import type { AskRemote } from "../agent/member.js";
import type { Transcribe } from "../agent/models/transcribe.js";
import type { McpServers } from "../agent/tools/mcp/servers.js";
import type { TransportFor } from "../pipeline/delivery/transports.js";
import type { Identify } from "../pipeline/runs/person.js";
import type { ReadSource } from "../platform/documents/outside-sources.js";
import type { Web } from "../platform/net/web.js";
import type { EmbedderFor } from "../platform/search/embedder.js";

/**
 * Each way in which a node reaches the outside world, apart from Postgres, models and providers' APIs, for which a
 * replay has separate stand-ins. A replay replaces this object when the node is wired, so no other code can tell.
 */
export interface Outside {
  web: Web;
  transportFor: TransportFor;
  identify: Identify;
  embedderFor: EmbedderFor;
  transcribe: Transcribe;
  readSource: ReadSource;
  mcpServers: McpServers;
  adaptTool: Kit["adaptTool"];
  askRemote: AskRemote;
}
