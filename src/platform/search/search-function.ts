import type { SearchResult } from "../../api-types/index.js";
import type { AgentConfig } from "../config/agent-schema.js";

/** Searches those of an agent's stores that it may use. A store that fails becomes a note, and not a throw. */
export type Search = (
  config: AgentConfig,
  request: { query: string; stores?: string[]; limit?: number },
  signal?: AbortSignal,
) => Promise<SearchResult>;
