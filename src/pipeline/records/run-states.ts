import { type Move, StateMachine } from "./state-machine.js";

const OPEN = ["queued", "running", "waiting", "input_required"] as const;
export const RUN_STATUSES = [...OPEN, "completed", "failed", "timed_out", "cancelled", "merged"] as const;
export type RunStatus = (typeof RUN_STATUSES)[number];

/** A run begins as `queued`. These are all the moves that it can make, and none leads out of an ending. */
const RUN_MOVES = {
  /** A worker takes it up. If it was `running`, the worker before died. */
  claim: { from: OPEN, to: "running" },
  /** An earlier run of its conversation answers its message too. */
  merge: { from: ["queued"], to: "merged" },
  /** It gives its worker back until a tool's sends have ended. */
  awaitSends: { from: ["running"], to: "waiting" },
  /** It gives its worker back until its model answers again. */
  awaitModel: { from: ["running"], to: "waiting" },
  /** It gives its worker back until a person decides on a tool call. */
  awaitApproval: { from: ["running"], to: "input_required" },
  /** Its node is stopping or lacks something that it needs, and leaves it for another. */
  handOver: { from: ["running"], to: "queued" },
  complete: { from: ["running"], to: "completed" },
  timeOut: { from: ["running"], to: "timed_out" },
  /** `fail` and `cancel` also apply to an unclaimed run, since a run whose agent is gone or broken cannot start. */
  fail: { from: OPEN, to: "failed" },
  cancel: { from: OPEN, to: "cancelled" },
} satisfies Record<string, Move<RunStatus>>;

export const runStates = new StateMachine<RunStatus, keyof typeof RUN_MOVES>("run", RUN_MOVES);
