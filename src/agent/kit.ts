// What a node gives every agent to work with, whichever run it is in.

import type { Instructions } from "../api-types/own-code.js";
import type { Revision } from "../platform/config/agent-definition.js";
import type { Settings } from "../platform/config/settings.js";
import type { Search } from "../platform/search/search-function.js";
import type { Scrubber } from "../platform/secrets/scrubber.js";
import type { Plugin } from "../plugin/index.js";
import type { StateOwners } from "./state.js";
import type { AgentTool } from "./tools/tool.js";
import type { WorkspaceStore } from "./workspace/index.js";

/** Where an agent reads from. It writes only through its host's journal. */
export interface Stores {
  files: WorkspaceStore;
  /** Every value of these owners, by the name that a placeholder gives it. */
  state(owners: Partial<StateOwners>): Promise<Record<string, string>>;
  openAlerts(agent: string): Promise<{ key: string; message: string; since: Date }[]>;
  search: Search;
  /** A deployed agent as it is now. It has no `current` if this node cannot load it. */
  deployed(name: string): { revision: number; current?: Revision } | undefined;
  revision(name: string, number: number): Promise<Revision>;
}

/** Keeps the MCP servers and the files of the revisions that a run uses, even after a deploy. */
export interface RevisionHold {
  add(revision: Revision): void;
  end(run: { mayResume: boolean }): void;
}

export interface Kit {
  stores: Stores;
  plugins: readonly Plugin[];
  /** Instruction functions, by agent. Those of a child defined inline are under "agent/child". */
  instructions: Record<string, Instructions | undefined>;
  limits: Settings["limits"];
  scrubber: Scrubber;
  /** The tools that an agent is offered. One that cannot be loaded is left out, with a warning. */
  toolsFor(revision: Revision, warn: (warning: string) => void): Promise<AgentTool[]>;
  holdFor(runId: string): RevisionHold;
  /** Can replace a tool just before it is called. A replay uses this to substitute recorded results. */
  adaptTool(tool: AgentTool): AgentTool;
}
