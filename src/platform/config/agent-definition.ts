import type { AgentConfig } from "./agent-schema.js";

export interface Skill {
  name: string;
  description: string;
  /** Its folder in the bundle. */
  folder: string;
  text: string;
}

/** An agent's bundle, checked and ready to run. */
export interface AgentDefinition {
  config: AgentConfig;
  /** Which of the config's `environments` has been laid over it. */
  environment?: string;
  /** The agent's own part of the system prompt, without the global instruction, role and guidance. */
  instruction: string;
  skills: Skill[];
  /** The paths of the bundle's tool code, by handler name. */
  toolFiles: Record<string, string>;
  /** The tools that are on without being named in `tools`, apart from those of plugins. */
  defaultTools: string[];
  /** The children that its swarmlord.jsonc defines inline. They all share this map. */
  members: Map<string, AgentDefinition>;
  /** What is doubtful in its files, each with its file, its line and its fix. Empty for an inline child. */
  warnings: string[];
}

/** An agent as it was deployed. */
export interface Revision extends AgentDefinition {
  number: number;
  /** Blob hashes by path. */
  files: Record<string, string>;
  /** For each trigger, in their order: the key by which its events name it in every revision. */
  triggerKeys: string[];
}
