// What a provider says of a delivery after it has accepted it. Reports arrive in any order.

import type { Sql } from "postgres";
import type { Write } from "../../platform/db/index.js";
import type { DeliveryReport } from "../../plugin/index.js";
import type { Delivery } from "./deliveries.js";
import { deliveryStates } from "./delivery-states.js";
import { causeOfDelivery } from "./trouble-causes.js";

/** False for a report on an earlier attempt, or one that the provider has overtaken. `recordReport` checks the same. */
export function isNewsOf({ receipt, reportedAt }: Delivery, { id, at }: DeliveryReport): boolean {
  return (receipt?.id ?? id) === id && !(at && reportedAt && at < reportedAt);
}

function moveFor({
  failure,
  isFinal,
  isDoubtful,
}: DeliveryReport): Parameters<typeof deliveryStates.canMake>[1] {
  if (failure) return isDoubtful ? "reportDoubt" : "reportFailure";
  return isFinal ? "reportArrival" : "reportProgress";
}

/** If the delivery is still open, `endDelivery` applies the report later. */
export function recordReport(sql: Sql, delivery: Delivery, report: DeliveryReport): Write {
  const { id, at = null, failure = null, isDoubtful = false } = report;
  const move = moveFor(report);
  const moves = deliveryStates.canMake(sql, move);
  const isFinal = move === "reportFailure" || move === "reportArrival";
  const cause =
    failure && causeOfDelivery(delivery, isDoubtful ? "unknown" : (report.errorClass ?? "undelivered"));
  // An operator may have closed the incident of a failure, which a second copy of its report must not open again.
  const isNewState = sql`status <> ${failure ? (isDoubtful ? "unknown" : "undelivered") : "sent"}`;
  return sql`
    update swarmlord.deliveries set reported_id = ${id}, reported_at = coalesce(${at}, reported_at), is_report_final = ${isFinal},
      reported_failure = ${isFinal ? failure : null},
      status = case when ${moves} then ${deliveryStates.statusAfter(sql, move)} else status end,
      error = case when ${moves} then ${failure} else error end,
      cause = case when ${moves} and ${isNewState} then ${cause} else cause end,
      troubled_at = case when ${moves} and ${failure !== null} then coalesce(troubled_at, now()) else troubled_at end
    where id = ${delivery.id} and coalesce(receipt->>'id', ${id}) = ${id} and coalesce(${at} >= reported_at, true)
      and (${isFinal} or reported_id is distinct from ${id} or not (is_report_final or reported_failure is not null))`;
}

/** The delivery in this lane that the provider knows by this id. */
export async function deliveryKnownAs(sql: Sql, lane: string, id: string): Promise<Delivery | undefined> {
  const [found] = await sql<Delivery[]>`
    select * from swarmlord.deliveries where lane = ${lane} and receipt->>'id' = ${id} order by seq desc limit 1`;
  return found;
}
