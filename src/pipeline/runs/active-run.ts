import type { EarlierRun, Message } from "../../agent/messages.js";
import type { StateOwners } from "../../agent/state.js";
import type { Workspace } from "../../agent/workspace/index.js";
import type { Person } from "../../api-types/own-code.js";
import type { Revision } from "../../platform/config/agent-definition.js";

import type { Footprint } from "../delivery/bounds.js";
import type { ModelWait, NewModelWait } from "../records/model-waits.js";
import type { RunEvent } from "../records/run-reads.js";
import type { RunJournal } from "./journal.js";

/** A run, while a worker has it. */
export interface ActiveRun {
  id: string;
  agent: string;
  conversationId: string;
  /** The agent as it is for the trigger or the schedule that the run came by. */
  revision: Revision;

  /** More than one when a burst was merged. */
  events: RunEvent[];
  /** The latest of them, which is the one that is answered. */
  cause: RunEvent;
  /** Whom it is for. Until its input is made, this is only what its event tells. */
  person: Person;
  /** Its agent has groups, or a deployed child has. */
  keepsPeopleApart: boolean;
  /** The conversation's earlier runs, oldest first. */
  history: EarlierRun[];
  /** This run's own messages so far. */
  transcript: Message[];
  journal: RunJournal;
  /** What its tools have put in the outbox, by the key of the call. */
  footprints: Map<string, Footprint>;
  workspace: Workspace;
  stateOwners: StateOwners;
  holdsSends: boolean;
  /** The protocol between agents that it came over, if any. */
  protocol: string | null;
  /** For a rerun: the run that it takes over from, and the one with which that line began. */
  rerunOf: string | null;
  firstRunId: string | null;
  /** No other run was waiting in the conversation when this one was taken up. */
  isLastInLane: boolean;
  /** When its event arrived, and when its time for work is up, by `performance.now()`. */
  receivedAt: number;
  timesOutAt: number;
  /** For how long after `receivedAt` a caller is blocked on the answer. */
  awaitedForMs: number;
  /** The wait for a model that it has been woken from, until a model answers. */
  modelWait?: ModelWait;
  /** The agent's newest revision whose models it is sure to have been offered. */
  revisionOfModels: number;
  /** Set by a turn that no model gave, for when the run is put down. */
  toWaitFor?: NewModelWait;
  /** For the operator, when the run ends. */
  warnings: Set<string>;
}
