import type { Write } from "../../platform/db/index.js";
import type { NeedsOf } from "../../platform/node/index.js";
import type { Parsed } from "../../plugin/index.js";
import { applyReport } from "../delivery/reports.js";
import { deliveryKnownAs } from "../records/delivery-reads.js";
import { laneOf } from "../records/destination-lane.js";
import type { Origin } from "../records/intake.js";

/** An account may send its reports to the trigger's own URL. One about a delivery of ours commits with its receipt. */
export async function withReport(
  services: NeedsOf<typeof applyReport>,
  origin: Origin,
  parsed: Parsed,
): Promise<Parsed & { writes?: Write[] }> {
  const report = "report" in parsed && parsed.report;
  const delivery =
    report && (await deliveryKnownAs(services.sql, laneOf(origin, report.destination), report.id));
  if (!delivery) return parsed;
  const ignore = `It reports that the delivery ${delivery.id} is ${report.state}.`;
  return { ...parsed, ignore, agent: delivery.agent, writes: await applyReport(services, delivery, report) };
}
