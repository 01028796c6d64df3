import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { InputError } from "../../plugin/index.js";
import { applyReport } from "../delivery/reports.js";
import { findDelivery } from "../records/delivery-reads.js";
import { storeIgnored } from "../records/intake.js";
import { readRequest } from "./index.js";

type Needs = Uses<"sql" | "publicUrl" | "scrubber" | "catalog" | "activity" | "links" | "providerContext"> &
  NeedsOf<typeof readRequest> &
  NeedsOf<typeof applyReport>;

/** Takes a provider's report on a message that it had accepted. */
export async function receiveReport(services: Needs, token: string, raw: Request): Promise<void> {
  const { sql } = services;
  const [id = ""] = services.links.open("report", token);
  const delivery = await findDelivery(sql, id);
  const plugin = delivery && services.catalog.plugin(delivery.provider);
  if (!plugin?.transport.readReport || !delivery)
    throw new InputError("No delivery takes reports at this URL.", 404);

  const request = await readRequest(services, plugin, raw);
  const report = await plugin.transport.readReport(
    request,
    services.providerContext(delivery.connection, {}),
  );
  const origin = { provider: plugin.name, connection: delivery.connection ?? undefined, scope: id };
  await storeIgnored(
    services,
    origin,
    {
      ignore: `It reports that the delivery ${id} is ${report.state}.`,
      name: "status",
      agent: delivery.agent,
    },
    await applyReport(services, delivery, report),
  );
}
