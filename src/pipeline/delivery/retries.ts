// What follows an attempt that did not get through: how long to wait, who waits too, and when to give up.

import type { Settings } from "../../platform/config/settings.js";
import { backoff } from "../../platform/deadline.js";
import { boundedWait } from "../../platform/net/bounded-wait.js";
import { formatDuration } from "../../plugin/duration.js";
import type { OpenDelivery } from "../records/delivery-reads.js";
import { readCause } from "../records/trouble-causes.js";
import type { FinalOutcome, OpenOutcome } from "./attempt.js";

const LONGEST_BACKOFF_MS = 5 * 60_000;
/** GitHub's and Linear's limits start anew each hour, so a provider has no reason to ask for more. */
const LONGEST_ASKED_WAIT_MS = 3_600_000;
/** A receiver's deploy is over by then, so the address is wrong. */
const NOT_FOUND_PATIENCE_MS = 10 * 60_000;

/** This failure and those before it. Each edit of a streamed message leaves a line in the log too. */
function failuresOf({ log, version }: OpenDelivery): number {
  return log.length + 1 - Math.min(version, log.length);
}

export function delayAfter({ timing }: Settings, delivery: OpenDelivery, outcome: OpenOutcome): number {
  if (outcome.atOnce) return 0;
  const { initialDelay = timing.firstRetry, maxDelay = LONGEST_BACKOFF_MS } = delivery.retry ?? {};
  const failures = failuresOf(delivery);
  const bounds = { failures, firstRetryMs: initialDelay, longestMs: LONGEST_ASKED_WAIT_MS };
  return outcome.retryAfterMs === undefined
    ? backoff(failures, initialDelay, maxDelay)
    : boundedWait(outcome.retryAfterMs, bounds);
}

/**
 * Whether other conversations' deliveries may go first. One failure is often chance, and does not upset the order,
 * unless this delivery has itself passed another.
 */
export function mayBePassed(delivery: OpenDelivery, outcome: OpenOutcome, hasPassed: boolean): boolean {
  return Boolean(outcome.mayBePayload) && (hasPassed || failuresOf(delivery) > 1);
}

/** The ending of a delivery whose attempts or time are used up. Undefined while it is to be tried again. */
export function givingUp(
  { timing }: Settings,
  delivery: OpenDelivery,
  outcome: OpenOutcome,
): FinalOutcome | undefined {
  const { status, cause, troubledForMs, retry } = delivery;
  // An attempt with an uncertain outcome is checked with the provider, even if the retries or the time have run out.
  if (status === "pending" && outcome.next === "sending") return undefined;
  const errorClass = cause && troubledForMs !== null ? readCause(cause).errorClass : outcome.errorClass;
  const attempts = delivery.attempts + (status === "pending" ? 1 : 0);
  const isStillMissing = errorClass === "not_found" && outcome.errorClass === "not_found";
  const effort =
    (delivery.expired && formatDuration(timing.retryFor)) ||
    (retry && attempts >= retry.maxAttempts && `${retry.maxAttempts} attempts`) ||
    (isStillMissing && (troubledForMs ?? 0) > NOT_FOUND_PATIENCE_MS && formatDuration(NOT_FOUND_PATIENCE_MS));
  if (!effort) return undefined;
  const note = `Gave up after ${effort}. ${outcome.note}`;
  return outcome.next === "pending" ? { next: "failed", note, errorClass } : { next: "unknown", note };
}
