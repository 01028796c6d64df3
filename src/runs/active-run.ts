import type { Message } from "../agent/messages.js";
import type { Revision } from "../core/catalog.js";
import type { Services } from "../core/services.js";
import type { Cause } from "../delivery/outputs.js";
import type { Workspace } from "../workspace/workspace.js";
import type { Journal } from "./journal.js";

export interface RunEvent extends Cause {
  id: string;
  sender: string;
}

/** A run, while a worker has it. */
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
  /** The conversation before this run. */
  history: Message[];
  /** This run's own messages so far. */
  messages: Message[];
  journal: Journal;
  workspace: Workspace;
}

/** Thrown to put a run down until something wakes its conversation. It holds no worker meanwhile. */
export class Parked extends Error {
  constructor(readonly status: "waiting") {
    super(`The run is ${status}.`);
  }
}
