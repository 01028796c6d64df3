import type { EarlierRun, Message } from "../../agent/messages.js";
import type { Workspace } from "../../agent/workspace/index.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import type { Write } from "../../platform/db/index.js";
import type { Services } from "../../platform/node/index.js";
import type { RunEvent } from "../records/run-reads.js";
import type { StateOwners } from "../records/state.js";
import type { Journal } from "./journal.js";

/** A run, while a worker has it. Each agent of a team works on a copy, with its own revision, scope and messages. */
export interface ActiveRun {
  services: Services;
  id: string;
  agent: string;
  conversationId: string;
  revision: Revision;
  /** More than one when a burst was merged. */
  events: RunEvent[];
  /** The latest of them, which is the one that is answered. */
  cause: RunEvent;
  /** The conversation's earlier runs. */
  history: EarlierRun[];
  /** This run's own messages so far. */
  messages: Message[];
  journal: Journal;
  workspace: Workspace;
  stateOwners: StateOwners;
  holdsSends: boolean;
  /** The protocol between agents that it came over, if any. */
  protocol: string | null;
  /** Starts this agent's keys in the journal. Empty for the agent that was triggered. */
  scope: string;
  /** The names of the children that lead to this agent. */
  path: string[];
  /** What the whole team shares. */
  team: { root: Revision; turns: number };
  /** No other run was waiting in the conversation when this one was taken up. */
  isLastInLane?: boolean;
  /** For the operator, when the run ends. */
  warnings: Set<string>;
}

export const TOUCHED_FILES = "workspace";

/** Records a step together with what it changed in the workspace, so that a crash keeps both or neither. */
export function recordWithFiles<T>(
  { journal, workspace }: ActiveRun,
  key: string,
  value: T,
  writes: Write[] = [],
): T {
  const changes = workspace.takeWrites();
  if (changes.length > 0 && !journal.get(TOUCHED_FILES)) journal.record(TOUCHED_FILES, true);
  return journal.record(key, value, [...changes, ...writes]);
}

/** Thrown to put a run down until something wakes its conversation. It holds no worker meanwhile. */
export class Parked extends Error {
  constructor(readonly move: "awaitSends" | "awaitApproval") {
    super("The run is parked.");
  }
}
