import { type Move, StateMachine } from "./state-machine.js";

const OPEN = ["pending", "sending"] as const;
export const DELIVERY_STATUSES = [
  ...OPEN,
  "sent",
  "failed",
  "unknown",
  "undelivered",
  "withdrawn",
  "held",
] as const;
export type DeliveryStatus = (typeof DELIVERY_STATUSES)[number];

/**
 * A delivery begins as `pending`, or as `failed` if it could not be turned into a request. These are all the moves
 * that it can make. `sending` lasts until the outcome is known, so it covers a lost response too.
 */
const DELIVERY_MOVES = {
  /** Commits before the request leaves. It cannot start from `sending`, which is why nothing is resent blind. */
  attempt: { from: ["pending"], to: "sending" },
  /** It may have arrived, so the provider is asked before anything else is done. */
  askLater: { from: ["sending"], to: "sending" },
  /** It did not arrive, or an edit of it is still to be made. */
  tryLater: { from: OPEN, to: "pending" },
  confirm: { from: OPEN, to: "sent" },
  fail: { from: OPEN, to: "failed" },
  /** The provider cannot say whether it arrived, so a person has to decide. */
  stopAsking: { from: ["sending"], to: "unknown" },
  /** Its run was cancelled, the operator dropped it, or it was a streamed message and not the answer. */
  withdraw: { from: OPEN, to: "withdrawn" },
  /** It belongs to a test, so it is recorded and not sent. */
  hold: { from: ["pending"], to: "held" },

  // What the provider reports afterwards. Reports come in any order, so only word of its arrival undoes a failure.
  reportProgress: { from: ["sent", "unknown"], to: "sent" },
  reportArrival: { from: ["sent", "unknown", "undelivered"], to: "sent" },
  reportFailure: { from: ["sent", "unknown", "undelivered"], to: "undelivered" },
  reportDoubt: { from: ["sent", "unknown"], to: "unknown" },
  /** The report came before the response did, and takes effect when the attempt ends. */
  applyEarlyReport: { from: OPEN, to: "undelivered" },

  // What opens a delivery again.
  /** A streamed message has new text. */
  revise: { from: ["pending", "sent", "failed", "undelivered", "withdrawn", "held"], to: "pending" },
  reviseUncertain: { from: ["sending", "unknown"], to: "sending" },
  /** The operator asks for it to be sent again. */
  retry: { from: ["failed", "unknown", "undelivered"], to: "pending" },
} satisfies Record<string, Move<DeliveryStatus>>;

export const deliveryStates = new StateMachine<DeliveryStatus, keyof typeof DELIVERY_MOVES>(
  "delivery",
  DELIVERY_MOVES,
);
