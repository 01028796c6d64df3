// What the operator can do to one delivery.

import type { Sql } from "postgres";
import type { Actor } from "../../platform/access/audit.js";
import type { Uses } from "../../platform/node/index.js";
import { wakeLane } from "../../platform/queue/jobs.js";
import { InputError } from "../../plugin/index.js";
import { settlingMsOf } from "../delivery/attempt.js";
import {
  type Delivery,
  dropFailedDeliveries,
  hurryDeliveries,
  reopenDelivery,
  withdrawDeliveries,
} from "../records/deliveries.js";
import { findDelivery } from "../records/delivery-reads.js";
import { deliveryStates } from "../records/delivery-states.js";
import { oneAtATime } from "../records/incidents.js";
import { rivalOf } from "../records/verdicts.js";

async function requireDelivery(sql: Sql, id: string): Promise<Delivery> {
  const delivery = await findDelivery(sql, id);
  if (!delivery)
    throw new InputError(`There is no delivery ${id}. \`swarmlord deliveries\` lists them.`, 404);
  return delivery;
}

/** Sends a failed or unknown delivery again, with the later parts that it held back. No model is called. */
export function retryDelivery(
  { adminSql, settings }: Uses<"adminSql" | "settings">,
  id: string,
  actor: Actor,
): Promise<void> {
  return oneAtATime(adminSql, async (sql) => {
    const delivery = await requireDelivery(sql, id);
    if (!deliveryStates.allows("retry", delivery.status))
      throw new InputError(
        `The delivery ${id} is ${delivery.status}. Only a failed, unknown or undelivered one can be retried.`,
        409,
      );
    if (delivery.payload === null)
      throw new InputError(
        `The delivery ${id} never became a request: ${delivery.error} Mend the output and run the agent again.`,
        409,
      );
    const rival = await rivalOf(sql, id);
    if (rival)
      throw new InputError(
        `The delivery ${id} would answer the person twice, since ${rival} answers in its place.`,
        409,
      );
    await reopenDelivery(sql, delivery, settings.timing.retryFor);
    await actor.record(sql);
  });
}

/** Gives up a delivery, with the rest of its message. One that has failed keeps its status, and leaves its incident. */
export function dropDelivery(
  { adminSql, settings }: Uses<"adminSql" | "settings">,
  id: string,
  actor: Actor,
): Promise<void> {
  return oneAtATime(adminSql, async (sql) => {
    const { status, finishedAt, lane, groupId, awaitedBy } = await requireDelivery(sql, id);
    if (status === "withdrawn") return;
    if (finishedAt && !deliveryStates.allows("retry", status))
      throw new InputError(`The delivery ${id} is ${status}, so there is nothing to drop.`, 409);
    const isOfMessage = sql`lane = ${lane} and group_id = ${groupId}`;
    await withdrawDeliveries(sql, isOfMessage);
    await hurryDeliveries(sql, [id], settlingMsOf(settings));
    await dropFailedDeliveries(sql, isOfMessage);
    await actor.record(sql);
    if (awaitedBy) await wakeLane(sql, "conversation", awaitedBy);
  });
}
