import type { AgentConfig } from "../config/agent-schema.js";

/** Turns texts into vectors of length 1. */
export interface Embedder {
  /** The model's id. Vectors are only compared with those of the same model. */
  name: string;
  embed(texts: string[], signal: AbortSignal): Promise<number[][]>;
}

/** An agent's embedder. Without one, its stores have text search only. */
export type EmbedderFor = (config: AgentConfig) => Embedder | undefined;
