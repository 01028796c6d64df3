import { toJson, type Write } from "../../platform/db/index.js";
import { backoff } from "../../platform/net/deadline.js";
import type { Services } from "../../platform/node/index.js";
import { wakeLane } from "../../platform/queue/jobs.js";
import type { Lease } from "../../platform/queue/lease.js";
import { formatDuration } from "../../plugin/duration.js";
import { httpTransport } from "../../plugin/index.js";
import { attempt, type Outcome, reconcile, revise, transportOf, WITHDRAWN } from "./attempt.js";
import { notifyOfFailure } from "./notifications.js";
import type { Delivery } from "./outbox.js";

type Head = Delivery & { dueInMs: number; expired: boolean; muted: boolean; held: boolean | null };

const LONGEST_BACKOFF_MS = 5 * 60_000;
const LOG_ENTRIES_KEPT = 30;

function logWith(delivery: Delivery, note: string): string | null {
  return toJson([...delivery.log, { at: new Date().toISOString(), note }].slice(-LOG_ENTRIES_KEPT));
}

async function postpone(
  { sql, settings, activity }: Services,
  lease: Lease,
  delivery: Delivery,
  outcome: Outcome & { retryAfterMs?: number; startOver?: boolean },
): Promise<void> {
  const { initialDelay = settings.timing.firstRetry, maxDelay = LONGEST_BACKOFF_MS } = delivery.retry ?? {};
  const failures = delivery.log.length + 1 - Math.min(delivery.version, delivery.log.length);
  const delay = outcome.retryAfterMs ?? backoff(failures, initialDelay, maxDelay);
  // An uncertain request keeps its due time, which waits out its deadline.
  await lease.commit([
    sql`
      update swarmlord.deliveries set status = ${outcome.next}, error = ${outcome.note}, log = ${logWith(delivery, outcome.note)},
        receipt = case when ${!outcome.startOver} then receipt end,
        due_at = greatest(case when ${outcome.next === "sending"} then due_at end, now() + ${delay}::float8 * interval '1 ms')
      where id = ${delivery.id}`,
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
  services: Services,
  lease: Lease,
  delivery: Delivery,
  outcome: Outcome,
  { isLast, ms }: { isLast: boolean; ms: number },
): Promise<void> {
  const { sql, activity } = services;
  const { id, agent, runId, provider, destination, text } = delivery;
  const receipt = outcome.next === "sent" ? outcome.receipt : undefined;
  // What a question finds may be an older version of a stream, which then still needs its edit.
  const version = receipt && delivery.status === "sending" && !delivery.receipt ? 0 : delivery.version;
  const isFault = outcome.next === "failed" || outcome.next === "unknown";
  const writes: Write[] = [
    sql`
      update swarmlord.deliveries set receipt = ${toJson(receipt)}, log = ${logWith(delivery, outcome.note)}, due_at = now(),
        -- A stream may have moved on meanwhile, and a report may have overtaken the response.
        status = case when version <> ${version} then ${outcome.next === "unknown" ? "sending" : "pending"}
          when reported_failure is not null then 'undelivered' else ${outcome.next} end,
        finished_at = case when version = ${version} then now() end,
        error = coalesce(reported_failure, ${isFault ? outcome.note : null})
      where id = ${id}`,
  ];
  if (outcome.next === "failed") {
    writes.push(sql`
      update swarmlord.deliveries set status = 'failed', finished_at = now(), error = ${`An earlier part, ${id}, failed.`}
      where lane = ${delivery.lane} and group_id = ${delivery.groupId} and id <> ${id} and finished_at is null`);
  }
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

function giveUp({ settings }: Services, delivery: Head, outcome: Outcome): Outcome {
  const effort = delivery.expired
    ? formatDuration(settings.timing.retryFor)
    : `${delivery.retry?.maxAttempts} attempts`;
  return {
    next: outcome.next === "pending" ? "failed" : "unknown",
    note: `Gave up after ${effort}. ${outcome.note}`,
  };
}

async function nextStep(services: Services, lease: Lease, delivery: Head): Promise<Outcome> {
  if (delivery.receipt) return revise(services, lease, delivery, delivery.receipt);
  if (delivery.status === "sending") return reconcile(services, delivery);
  if (delivery.unwanted) return WITHDRAWN;
  // In a replay the providers are simulated, but a plain URL would be the real one.
  const isHeld = delivery.held || (services.recordings && transportOf(services, delivery) === httpTransport);
  if (isHeld) return { next: "held", note: "This is a test, so it was not sent." };
  if (delivery.muted) return { next: "failed", note: "The recipient has opted out." };
  return attempt(services, lease, delivery);
}

/** Moves the oldest open delivery of a destination one step on. Says whether more can be done at once. */
export async function workOnDestination(services: Services, lease: Lease): Promise<boolean> {
  const { sql, scrubber } = services;
  const [delivery, following] = await lease.read<Head>(sql`
    select *, extract(epoch from due_at - now())::float8 * 1000 as due_in_ms, expires_at < now() as expired,
      exists (select from swarmlord.mutes where lane = ${lease.key}) as muted,
      (select holds_sends from swarmlord.runs where runs.id = run_id) as held
    from swarmlord.deliveries where lane = ${lease.key} and finished_at is null order by seq limit 2`);
  if (!delivery) return false;
  if (delivery.dueInMs > 0) {
    await lease.commit([wakeLane(sql, "destination", lease.key, delivery.dueInMs)]);
    return false;
  }

  const began = Date.now();
  const outcome = scrubber.scrub(await nextStep(services, lease, delivery));
  const isOpen = outcome.next === "pending" || outcome.next === "sending";
  // The last uncertain attempt still gets its question, however late it is.
  const awaitsQuestion = delivery.status === "pending" && outcome.next === "sending";
  const attempts = delivery.attempts + (delivery.status === "pending" ? 1 : 0);
  const isSpent = delivery.expired || attempts >= (delivery.retry?.maxAttempts ?? Infinity);
  if (isOpen && (!isSpent || awaitsQuestion)) {
    await postpone(services, lease, delivery, outcome);
    return true;
  }
  const more = following !== undefined || delivery.version > 0;
  await settle(services, lease, delivery, isOpen ? giveUp(services, delivery, outcome) : outcome, {
    isLast: !more,
    ms: Date.now() - began,
  });
  return more;
}
