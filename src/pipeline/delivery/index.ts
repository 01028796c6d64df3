// The one way out. Every message is a row in the outbox before it is a request, and each destination's rows go in
// order, except that other conversations may pass one that keeps failing. This file is the worker that sends the next
// one, and asks the provider first whenever an earlier attempt may have arrived.

import type { Write } from "../../platform/db/index.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { setDueTime } from "../../platform/queue/due-times.js";
import type { Lease } from "../../platform/queue/lease.js";
import { endDelivery, failLaterParts, postponeDelivery } from "../records/deliveries.js";
import { nextDeliveries, nextToPass, type OpenDelivery } from "../records/delivery-reads.js";
import { ownFields } from "../records/structure.js";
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
import { askLater, learnOfOptOut } from "./reports.js";
import { delayAfter, givingUp, mayBePassed } from "./retries.js";
import { showUndelivered } from "./sessions.js";

type Needs = Uses<"sql" | "scrubber" | "catalog" | "activity" | "lanes" | "timeOfDay"> &
  NeedsOf<typeof revise> &
  NeedsOf<typeof askLater> &
  NeedsOf<typeof showUndelivered>;

const OUTCOME = ownFields("next", "receipt", "errorClass");

function isOpen(outcome: Outcome): outcome is OpenOutcome {
  return outcome.next === "pending" || outcome.next === "sending";
}

async function postpone(
  { sql, settings, activity, timeOfDay }: Uses<"sql" | "settings" | "activity" | "timeOfDay">,
  lease: Lease,
  delivery: OpenDelivery,
  outcome: OpenOutcome,
  hasPassed: boolean,
): Promise<void> {
  const postponement = {
    ...outcome,
    at: new Date(timeOfDay()),
    mayBePassed: mayBePassed(delivery, outcome, hasPassed),
  };
  await lease.commit([
    postponeDelivery(sql, delivery, postponement, delayAfter(settings, delivery, outcome)),
  ]);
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
  delivery: OpenDelivery,
  outcome: FinalOutcome,
  { isLast, ms, told }: { isLast: boolean; ms: number; told: Write[] },
): Promise<void> {
  const { sql, activity } = services;
  const { id, agent, runId, provider, destination, text } = delivery;
  const receipt = outcome.next === "sent" ? outcome.receipt : undefined;
  // A message that was found by asking the provider may show an older text of a stream, so it still needs its edit.
  const version = receipt && delivery.status === "sending" && !delivery.receipt ? 0 : delivery.version;
  const isFault = outcome.next === "failed" || outcome.next === "unknown";
  const writes = [endDelivery(sql, delivery, { ...outcome, at: new Date(services.timeOfDay()) }, version)];
  if (outcome.next === "failed") writes.push(failLaterParts(sql, delivery, outcome.errorClass));
  if (receipt?.id) writes.push(...askLater(services, delivery));
  // A send that was held back here says nothing new, and the person may have opted in again meanwhile.
  if (outcome.next === "failed" && !delivery.muted)
    writes.push(...(await learnOfOptOut(services, delivery, outcome.errorClass)));
  if (isFault) writes.push(...(await notifyOfFailure(services, delivery, outcome.note)));
  if (delivery.awaitedBy)
    writes.push(
      services.lanes.wakeHere("conversation", agent, sql`select ${delivery.awaitedBy}::text as key`),
    );
  await lease.commit([...writes, ...told], { isLast });
  const ids = { agent, runId: runId ?? undefined, deliveryId: id, status: outcome.next, ms };
  if (receipt) activity.report({ stage: "delivered", detail: `to ${provider} ${destination}`, text, ...ids });
  else if (isFault) activity.report({ stage: "undelivered", detail: outcome.note, ...ids });
}

async function nextStep(services: Needs, lease: Lease, delivery: OpenDelivery): Promise<Outcome> {
  // This throws on a node that lacks the provider's plugin, which leaves the delivery for one that has it.
  if (!delivery.expired) services.transportFor(delivery.provider);
  if (delivery.receipt) return revise(services, lease, delivery, delivery.receipt);
  if (delivery.status === "sending") return reconcile(services, delivery);
  if (delivery.unwanted || delivery.isOvertaken) return WITHDRAWN;
  if (delivery.held) return HELD;
  if (delivery.muted)
    return { next: "failed", note: "The recipient has opted out.", errorClass: "opted_out" };
  return attempt(services, lease, delivery);
}

/** Moves the next open delivery of a destination one step on. Says whether more can be done at once. */
export async function workOnDestination(services: Needs, lease: Lease): Promise<boolean> {
  const { sql, scrubber } = services;
  const [oldest, following] = await lease.read(nextDeliveries(sql, lease.key));
  if (!oldest) return false;
  const hasPassed = oldest.mayBePassed && oldest.dueInMs > 0 && following !== undefined;
  const [delivery = oldest] = hasPassed ? await lease.read(nextToPass(sql, lease.key)) : [];
  if (delivery.dueInMs > 0) {
    await lease.commit([setDueTime(sql, lease, "backoff", delivery.dueInMs)]);
    return false;
  }

  const began = performance.now();
  const step = scrubber.scrub(await nextStep(services, lease, delivery), OUTCOME);
  const outcome = (isOpen(step) && givingUp(services.settings, delivery, step)) || step;
  if (isOpen(outcome)) {
    await postpone(services, lease, delivery, outcome, hasPassed);
    return true;
  }
  const told = outcome.next === "failed" ? await showUndelivered(services, delivery, outcome.errorClass) : [];
  const more = following !== undefined || delivery.version > 0 || told.length > 0;
  await settle(services, lease, delivery, outcome, {
    isLast: !more,
    told,
    ms: Math.round(performance.now() - began),
  });
  return more;
}
