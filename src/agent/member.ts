import type { Person } from "../api-types/own-code.js";
import type { Revision } from "../platform/config/agent-definition.js";
import type { Cause } from "./cause.js";
import type { Host } from "./host.js";
import type { Kit } from "./kit.js";
import type { Answer } from "./loop.js";
import type { EarlierRun, Message, UserMessage } from "./messages.js";
import type { StateOwners } from "./state.js";
import type { Workspace } from "./workspace/index.js";

/** The event that a run answers, as its agents see it. */
export interface RunCause extends Cause {
  sender: string;
  person: Person;
  /** Rights differ by person somewhere in the team, so what one person's tools gave or did is not for the next. */
  keepsPeopleApart?: boolean;
  /** A person spoke to the bot, and its final text is the reply that they wait for. */
  expectsReply?: boolean;
  /** Someone is waiting for the text as it is written. */
  isWatched?: boolean;
  /** How many agents, on any gateway, have passed this task on. */
  depth?: number;
}

/** What all the agents of one run share. */
export interface Team {
  runId: string;
  /** The agent that was triggered. */
  root: Revision;
  cause: RunCause;
  /** The run is one long-running call, which has had its approval already. */
  isJob: boolean;
  /** How many model turns its members have taken. */
  turns: number;
  /** One of its members has sent a message to the triggering conversation. */
  hasAnswered?: boolean;
  host: Host;
  kit: Kit;
  askRemote: AskRemote;
}

/** One agent at work in a run. An agent without children is a team of one. */
export interface Member {
  team: Team;
  revision: Revision;
  /** The prefix of this agent's journal keys. Empty for the agent that was triggered. */
  scope: string;
  /** The names of the children that lead to it. */
  path: string[];
  /** The conversation's earlier runs, as far as it may see them. */
  history: EarlierRun[];
  /** Its own messages in this run so far. */
  messages: Message[];
  workspace: Workspace;
  stateOwners: StateOwners;
}

/** Has a `remote` agent's peer do the task, and returns its answer. Throws a `RunFailure` if the peer fails. */
export type AskRemote = (member: Member, task: Task) => Promise<string>;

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
  /** Distinguishes this call of the child from the parent's other calls of it. It is the same when the run resumes. */
  at: string;
  /** `isolated` shares no history, files or state. `handover` goes on with the parent's own messages. */
  as?: "isolated" | "handover";
}

export type RunChild = (parent: Member, name: string, task: Task, placement: Placement) => Promise<Answer>;

/** One type of agent. It is run from the top after every interruption, and finds its finished steps in the journal. */
export type AgentType = (member: Member, task: Task, runChild: RunChild) => Promise<Answer>;
