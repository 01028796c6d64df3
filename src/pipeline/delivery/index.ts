// The one way out. Every message is a row in the outbox before it is a request, and each destination's rows go in
// order. This file is the worker that sends the next one, and asks the provider first whenever an earlier attempt
// may have arrived.

import type { Settings } from "../../platform/config/settings.js";
import { boundedWait } from "../../platform/net/bounded-wait.js";
import { backoff } from "../../platform/net/deadline.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { setDueTime } from "../../platform/queue/due-times.js";
import type { Lease } from "../../platform/queue/lease.js";
import { formatDuration } from "../../plugin/duration.js";
import { type Delivery, endDelivery, failLaterParts, postponeDelivery } from "../records/deliveries.js";
import { nextDeliveries, type OpenDelivery } from "../records/delivery-reads.js";
import {
  attempt,
  type FinalOutcome,
  HELD,
  type OpenOutcome,
  type Outcome,
  reconcile,
  revise,
  WITHDRAWN,
} from "./attempt.js";
import { notifyOfFailure } from "./notifications.js";

type Needs = Uses<"sql" | "scrubber" | "catalog" | "activity" | "lanes"> & NeedsOf<typeof revise>;

const LONGEST_BACKOFF_MS = 5 * 60_000;
/** GitHub's and Linear's limits start anew each hour, so a provider has no reason to ask for more. */
const LONGEST_ASKED_WAIT_MS = 3_600_000;

function delayAfter({ timing }: Settings, delivery: Delivery, outcome: OpenOutcome): number {
  if (outcome.atOnce) return 0;
  const { initialDelay = timing.firstRetry, maxDelay = LONGEST_BACKOFF_MS } = delivery.retry ?? {};
  const failures = delivery.log.length + 1 - Math.min(delivery.version, delivery.log.length);
  return outcome.retryAfterMs === undefined
    ? backoff(failures, initialDelay, maxDelay)
    : boundedWait(outcome.retryAfterMs, {
        failures,
        firstRetryMs: initialDelay,
        longestMs: LONGEST_ASKED_WAIT_MS,
      });
}

async function postpone(
  { sql, settings, activity }: Uses<"sql" | "settings" | "activity">,
  lease: Lease,
  delivery: Delivery,
  outcome: OpenOutcome,
): Promise<void> {
  const delay = delayAfter(settings, delivery, outcome);
  await lease.commit([postponeDelivery(sql, delivery, outcome, delay)]);
  activity.report({
    stage: "retrying",
    detail: outcome.note,
    agent: delivery.agent,
    runId: delivery.runId ?? undefined,
    deliveryId: delivery.id,
  });
}

async function settle(
  services: Needs,
  lease: Lease,
  delivery: Delivery,
  outcome: FinalOutcome,
  { isLast, ms }: { isLast: boolean; ms: number },
): Promise<void> {
  const { sql, activity } = services;
  const { id, agent, runId, provider, destination, text } = delivery;
  const receipt = outcome.next === "sent" ? outcome.receipt : undefined;
  // A message that was found by asking the provider may show an older text of a stream, so it still needs its edit.
  const version = receipt && delivery.status === "sending" && !delivery.receipt ? 0 : delivery.version;
  const isFault = outcome.next === "failed" || outcome.next === "unknown";
  const writes = [endDelivery(sql, delivery, outcome, version)];
  if (outcome.next === "failed") writes.push(failLaterParts(sql, delivery));
  if (isFault) writes.push(...(await notifyOfFailure(services, delivery, outcome.note)));
  if (delivery.awaitedBy)
    writes.push(
      services.lanes.wakeHere("conversation", agent, sql`select ${delivery.awaitedBy}::text as key`),
    );
  await lease.commit(writes, { isLast });
  const ids = { agent, runId: runId ?? undefined, deliveryId: id, status: outcome.next, ms };
  if (receipt) activity.report({ stage: "delivered", detail: `to ${provider} ${destination}`, text, ...ids });
  else if (isFault) activity.report({ stage: "undelivered", detail: outcome.note, ...ids });
}

function giveUp(settings: Settings, delivery: OpenDelivery, outcome: OpenOutcome): FinalOutcome {
  const effort = delivery.expired
    ? formatDuration(settings.timing.retryFor)
    : `${delivery.retry?.maxAttempts} attempts`;
  return {
    next: outcome.next === "pending" ? "failed" : "unknown",
    note: `Gave up after ${effort}. ${outcome.note}`,
  };
}

async function nextStep(services: Needs, lease: Lease, delivery: OpenDelivery): Promise<Outcome> {
  if (delivery.receipt) return revise(services, lease, delivery, delivery.receipt);
  if (delivery.status === "sending") return reconcile(services, delivery);
  if (delivery.unwanted) return WITHDRAWN;
  if (delivery.held) return HELD;
  if (delivery.muted) return { next: "failed", note: "The recipient has opted out." };
  return attempt(services, lease, delivery);
}

/** Moves the oldest open delivery of a destination one step on. Says whether more can be done at once. */
export async function workOnDestination(services: Needs, lease: Lease): Promise<boolean> {
  const { sql, scrubber } = services;
  const [delivery, following] = await lease.read(nextDeliveries(sql, lease.key));
  if (!delivery) return false;
  if (delivery.dueInMs > 0) {
    await lease.commit([setDueTime(sql, lease, "backoff", delivery.dueInMs)]);
    return false;
  }

  const began = Date.now();
  const outcome = scrubber.scrub(await nextStep(services, lease, delivery), { next: true, receipt: true });
  const isOpen = outcome.next === "pending" || outcome.next === "sending";
  // An attempt with an uncertain outcome is checked with the provider, even if the retries or the time have run out.
  const awaitsQuestion = delivery.status === "pending" && outcome.next === "sending";
  const attempts = delivery.attempts + (delivery.status === "pending" ? 1 : 0);
  const isSpent = delivery.expired || attempts >= (delivery.retry?.maxAttempts ?? Infinity);
  if (isOpen && (!isSpent || awaitsQuestion)) {
    await postpone(services, lease, delivery, outcome);
    return true;
  }
  const more = following !== undefined || delivery.version > 0;
  await settle(services, lease, delivery, isOpen ? giveUp(services.settings, delivery, outcome) : outcome, {
    isLast: !more,
    ms: Date.now() - began,
  });
  return more;
}
