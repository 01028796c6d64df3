// A provider that has accepted a message may still fail to deliver it. This file keeps a delivery at the provider's
// latest word, whether that comes as a callback or has to be asked for.

import type { Write } from "../../platform/db/index.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { setDueTime } from "../../platform/queue/due-times.js";
import type { Lease } from "../../platform/queue/lease.js";
import { type DeliveryReport, isReachable, ProviderError } from "../../plugin/index.js";
import { type Delivery, recordReport } from "../records/deliveries.js";
import { findDelivery } from "../records/delivery-reads.js";
import { laneOf } from "../records/destination-lane.js";
import { setMuted } from "../records/mutes.js";
import { replyPlaceOf } from "../records/run-reads.js";
import { askState } from "./attempt.js";
import { notifyOfFailure } from "./notifications.js";

type Needs = Uses<"sql" | "scrubber" | "publicUrl" | "timeOfDay"> & NeedsOf<typeof notifyOfFailure>;

/** Carriers give up on a phone that is off well within this, and many never confirm what they have delivered. */
const ASKED_FOR_MS = 24 * 3_600_000;
/** Most messages have their outcome by now, so from here on the pauses double. */
const EARLY_MS = 60_000;

/**
 * If the provider says that someone has opted out, no model is paid for their further messages. That is noted only of a
 * contact who wrote to us, since nobody else's START would be heard.
 */
export async function learnOfOptOut(
  { sql, catalog }: Uses<"sql" | "catalog">,
  delivery: Delivery,
  errorClass: string | undefined,
): Promise<Write[]> {
  const { provider, destination, lane, firstAttemptAt } = delivery;
  // A START since the attempt is newer than this refusal, however late we hear of it.
  const listed = firstAttemptAt ? { sentAt: firstAttemptAt, keys: [], index: 0 } : undefined;
  const isHeard = errorClass === "opted_out" && catalog.findPlugin(provider)?.trigger.polling;
  const replyTo = isHeard && delivery.runId && (await replyPlaceOf(sql, delivery.runId));
  return replyTo && laneOf(replyTo, replyTo.destination) === lane
    ? [setMuted(sql, delivery, { destination, muted: true, listed })]
    : [];
}

/** False for a report on an earlier attempt, or one that the provider has overtaken. `recordReport` checks the same. */
function isNewsOf({ receipt, reportedAt }: Delivery, { id, at }: DeliveryReport): boolean {
  return (receipt?.id ?? id) === id && !(at && reportedAt && at < reportedAt);
}

/** The writes that apply a report, and tell the operator if it is the first of a failure. */
export async function applyReport(
  services: Needs,
  delivery: Delivery,
  given: DeliveryReport,
): Promise<Write[]> {
  const report = { ...given, failure: services.scrubber.scrub(given.failure) };
  const isKnown = delivery.reportedFailure || (report.isDoubtful && delivery.status === "unknown");
  const isNews = report.failure && !isKnown && isNewsOf(delivery, report);
  return [
    recordReport(services.sql, delivery, report),
    ...(isNews ? await learnOfOptOut(services, delivery, report.errorClass) : []),
    ...(isNews ? await notifyOfFailure(services, delivery, report.failure ?? "") : []),
  ];
}

/** Where callbacks can arrive, asking only makes up for one that was missed. */
function firstPause({ settings, catalog, publicUrl }: Needs, { agent, provider }: Delivery): number {
  const triggers = catalog.agents.find(({ name }) => name === agent)?.current?.config.triggers ?? [];
  const polls = triggers.some((trigger) => trigger.provider === provider && trigger.receive === "poll");
  const hasCallbacks = isReachable(publicUrl) && !polls;
  return hasCallbacks ? settings.timing.catchUp : settings.timing.poll;
}

/** For a delivery that has just been confirmed. One that was found after a lost response is asked about at once. */
export function askLater(services: Needs, delivery: Delivery): Write[] {
  if (!services.catalog.findPlugin(delivery.provider)?.transport.askReport) return [];
  const pauseMs = delivery.status === "sending" ? 0 : firstPause(services, delivery);
  return [setDueTime(services.sql, { kind: "report", key: delivery.id }, "ask", pauseMs)];
}

/** Asks the provider about one delivery, less and less often, until it has a last word. */
export async function workOnReport(
  services: Needs & NeedsOf<typeof askState>,
  lease: Lease,
): Promise<boolean> {
  const delivery = await findDelivery(services.sql, lease.key);
  const id = delivery?.receipt?.id;
  if (!id || !delivery.finishedAt || delivery.isReportFinal) return false;

  let [writes, askedMs]: [Write[], number] = [[], 0];
  try {
    const report = await askState(services, delivery, id);
    if (report) writes = await applyReport(services, delivery, report);
    if (report?.isFinal) {
      await lease.commit(writes);
      return false;
    }
  } catch (error) {
    if (!(error instanceof ProviderError)) throw error;
    askedMs = error.retryAfterMs ?? 0;
  }
  const age = services.timeOfDay() - delivery.finishedAt.getTime();
  const pauseMs = Math.max(firstPause(services, delivery), age < EARLY_MS ? age / 2 : age, askedMs);
  const again = setDueTime(services.sql, lease, "ask", Math.min(pauseMs, ASKED_FOR_MS));
  await lease.commit(age < ASKED_FOR_MS ? [...writes, again] : writes);
  return false;
}
