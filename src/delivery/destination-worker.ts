import { formatDuration } from "../config/duration.js";
import { backoff } from "../core/deadline.js";
import type { Services } from "../core/services.js";
import { toJson, type Write } from "../db/database.js";
import { wakeLane } from "../db/jobs.js";
import type { Lease } from "../db/lease.js";
import { attempt, type Outcome, reconcile } from "./attempt.js";
import type { Delivery } from "./outbox.js";

type Head = Delivery & { dueInMs: number; expired: boolean };

const LONGEST_BACKOFF_MS = 5 * 60_000;
const LOG_ENTRIES_KEPT = 30;

function logWith(delivery: Delivery, note: string): string | null {
  return toJson([...delivery.log, { at: new Date().toISOString(), note }].slice(-LOG_ENTRIES_KEPT));
}

async function postpone(
  { sql, settings, activity }: Services,
  lease: Lease,
  delivery: Delivery,
  outcome: Outcome & { retryAfterMs?: number },
): Promise<void> {
  const delay =
    outcome.retryAfterMs ?? backoff(delivery.log.length + 1, settings.timing.firstRetry, LONGEST_BACKOFF_MS);
  // An uncertain request keeps its due time, which waits out its deadline.
  await lease.commit([
    sql`
      update swarmlord.deliveries set status = ${outcome.next}, error = ${outcome.note}, log = ${logWith(delivery, outcome.note)},
        due_at = greatest(case when ${outcome.next === "sending"} then due_at end, now() + ${delay}::float8 * interval '1 ms')
      where id = ${delivery.id}`,
  ]);
  activity.report({
    stage: "retrying",
    detail: outcome.note,
    agent: delivery.agent,
    runId: delivery.runId,
    deliveryId: delivery.id,
  });
}

async function settle(
  { sql, activity }: Services,
  lease: Lease,
  delivery: Delivery,
  outcome: Outcome,
): Promise<void> {
  const { id, agent, runId, provider, destination, text } = delivery;
  const receipt = outcome.next === "sent" ? outcome.receipt : undefined;
  const writes: Write[] = [
    sql`
      update swarmlord.deliveries set status = ${outcome.next}, receipt = ${toJson(receipt)}, finished_at = now(),
        error = ${receipt ? null : outcome.note}, log = ${logWith(delivery, outcome.note)}
      where id = ${id}`,
  ];
  if (outcome.next === "failed") {
    writes.push(sql`
      update swarmlord.deliveries set status = 'failed', finished_at = now(), error = ${`An earlier part, ${id}, failed.`}
      where lane = ${delivery.lane} and group_id = ${delivery.groupId} and finished_at is null`);
  }
  if (delivery.awaitedBy) writes.push(wakeLane(sql, "conversation", delivery.awaitedBy));
  await lease.commit(writes);
  const ids = { agent, runId, deliveryId: id };
  if (receipt) activity.report({ stage: "delivered", detail: `to ${provider} ${destination}`, text, ...ids });
  else activity.report({ stage: "undelivered", detail: outcome.note, ...ids });
}

function giveUp({ settings }: Services, outcome: Outcome): Outcome {
  const note = `Gave up after ${formatDuration(settings.timing.retryFor)}. ${outcome.note}`;
  return { next: outcome.next === "pending" ? "failed" : "unknown", note };
}

/** Moves the oldest open delivery of a destination one step on. Says whether more can be done at once. */
export async function workOnDestination(services: Services, lease: Lease): Promise<boolean> {
  const { sql, scrubber } = services;
  const [delivery, following] = await sql<Head[]>`
    select *, extract(epoch from due_at - now())::float8 * 1000 as due_in_ms, expires_at < now() as expired
    from swarmlord.deliveries where lane = ${lease.key} and finished_at is null order by seq limit 2`;
  if (!delivery) return false;
  if (delivery.dueInMs > 0) {
    await lease.commit([wakeLane(sql, "destination", lease.key, delivery.dueInMs)]);
    return false;
  }

  const outcome = scrubber.scrub(
    await (delivery.status === "sending"
      ? reconcile(services, delivery)
      : attempt(services, lease, delivery)),
  );
  const isOpen = outcome.next === "pending" || outcome.next === "sending";
  // The last uncertain attempt still gets its question, however late it is.
  const awaitsQuestion = delivery.status === "pending" && outcome.next === "sending";
  if (isOpen && (!delivery.expired || awaitsQuestion)) {
    await postpone(services, lease, delivery, outcome);
    return true;
  }
  await settle(services, lease, delivery, isOpen ? giveUp(services, outcome) : outcome);
  return following !== undefined;
}
