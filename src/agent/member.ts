import type { ActiveRun } from "../pipeline/runs/active-run.js";
import type { Answer } from "./loop.js";
import type { UserMessage } from "./messages.js";

/** What one agent of a team is asked to do. */
export interface Task {
  message: UserMessage;
  /** The answer of the agent before it in a workflow. */
  previous?: string;
  /** An addition to its system prompt. */
  brief?: string;
  /** Its text will be the run's answer, so it may be streamed. */
  isFinal: boolean;
  /** The tools that it is reminded of if it would finish without them. */
  owed: string[];
  /** It gets `exit_loop`. */
  isInLoop?: boolean;
  /** The agent that handed the conversation to it, and to which it may hand it back. */
  handedOverBy?: string;
  signal: AbortSignal;
}

export interface Placement {
  /** Tells this use of the child from any other by the same parent, and is the same on every replay. */
  at: string;
  /** `isolated` shares no history, files or state. `handover` goes on with the parent's own messages. */
  as?: "isolated" | "handover";
}

export type RunChild = (parent: ActiveRun, name: string, task: Task, placement: Placement) => Promise<Answer>;

/** One type of agent. It is run from the top after every interruption, and finds its finished steps in the journal. */
export type AgentType = (run: ActiveRun, task: Task, runChild: RunChild) => Promise<Answer>;
