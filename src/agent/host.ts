// All that an agent can do to the world, it does through its host. The pipeline's host keeps it in Postgres, and a
// test's host keeps it in memory.

import type { AgentConfig } from "../platform/config/agent-schema.js";
import type { ToolOutcome } from "./loop.js";
import type { ConversationSummary, EarlierRun, ToolCall } from "./messages.js";
import type { ModelRequest, ModelTurn } from "./models/call-model.js";
import type { Hear } from "./prompt/voice-notes.js";
import type { StateChange } from "./state.js";
import type { AgentTool, ToolSends } from "./tools/tool.js";
import type { FileChange } from "./workspace/index.js";

export interface Host {
  journal: Journal;
  /**
   * One model turn, without secrets and within the run's limits. If no model gives one, it throws `Parked` while the
   * run waits for one, and otherwise a `RunFailure`.
   */
  askModel(request: TurnRequest): Promise<ModelTurn>;
  /**
   * Makes a tool call at most once, however often the run is resumed, and sends whatever the tool wants sent. The
   * outcome is journaled under the request's key. Throws `Parked` while the call waits for a person or for its sends.
   */
  callTool(request: ToolRequest): Promise<ToolOutcome>;
  /** How a voice note that a tool comes upon is heard. */
  hearing?(signal: AbortSignal): Hear;
  progress: Progress;
  conversation: Conversation;
}

/** What a step did besides giving its value. It is stored together with that value, or not at all. */
export interface Changes {
  state?: StateChange[];
  files?: FileChange[];
}

/** A run's finished steps. After any interruption the run starts from the top, and finds them here. */
export interface Journal {
  get<T>(key: string): T | undefined;
  /** Adds a step to the next save. Returns the value as it will be read back, which is without secrets. */
  record<T>(key: string, value: T, changes?: Changes): T;
  /** The recorded value, or else the result of `work`, recorded. */
  step<T>(key: string, work: () => Promise<T>): Promise<T>;
  /** Durably stores the recorded steps and these changes. Call it before anything slow or irreversible. */
  save(changes?: Changes): Promise<void>;
}

export interface TurnRequest
  extends Omit<ModelRequest, "models" | "options" | "patience" | "onRetry" | "onUsage"> {
  /** The agent that asks, which names the models to try. */
  config: Pick<AgentConfig, "name" | "inline" | "model" | "fallbackModels" | "modelOptions">;
}

export interface ToolRequest {
  key: string;
  call: ToolCall;
  signal: AbortSignal;
  /** Finds the tool and checks its input, or says what is wrong. It is not called if the journal has the answer. */
  prepare(): Promise<ReadyCall | ToolOutcome>;
  /** Cuts an output down to what the model can be given. */
  shorten(output: string): Promise<string>;
  /** The files that have changed since the last step. They are stored with the outcome. */
  takeFiles(): FileChange[];
}

export interface ReadyCall {
  tool: AgentTool;
  /** What an approver is shown. */
  input: unknown;
  /** Set when the call is not made now, but as a run of its own. */
  job?: Job;
  /** Makes the call. A tool's failure is an outcome, and not a throw. */
  make(
    signal: AbortSignal,
    progress: (text: string) => void,
  ): Promise<(ToolOutcome & Pick<Changes, "state">) | ToolSends>;
}

/** A long-running tool call. */
export interface Job {
  tool: string;
  input: string;
  /** The child whose tool it is. */
  owner?: { agent: string; revision: number; member?: string };
}

/** A model's text on show while it is being written. */
export interface LiveAnswer {
  /** Takes all of the turn's text so far. */
  update(text: string): void;
  end(): Promise<void>;
}

export interface Progress {
  /** For a turn whose text may be the run's answer. Undefined when nobody is watching. */
  startAnswer(): LiveAnswer | undefined;
  /** Takes down what was shown, because the turn called tools and so was not the answer. */
  withdrawAnswer(): void;
  /** Tells the operator something when the run ends. */
  warn(warning: string): void;
}

export interface Conversation {
  /** Oldest first. */
  earlierRuns: EarlierRun[];
  summary(): Promise<ConversationSummary | undefined>;
  /** Saves the journal too. */
  saveSummary(summary: ConversationSummary): Promise<void>;
}

const AWAITED = { sends: "its sends", approval: "an approval", model: "its model" };

/** Thrown by a host to suspend the run until what it waits for is there. The agent must not swallow it. */
export class Parked extends Error {
  constructor(readonly waitsFor: keyof typeof AWAITED) {
    super(`The run waits for ${AWAITED[waitsFor]}.`);
  }
}
