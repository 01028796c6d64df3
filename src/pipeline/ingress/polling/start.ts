// What a node does about lines when it starts, and when the agents change.

import { setTimeout as sleep } from "node:timers/promises";
import type { NeedsOf, Uses } from "../../../platform/node/index.js";
import { awaitsLook, notePolled, wakeEveryLine } from "../../records/lines.js";
import { deployedEndpoints, type Endpoint, triggerContext } from "../endpoint.js";

type Needs = Uses<"sql" | "catalog" | "activity" | "timeOfDay"> & NeedsOf<typeof triggerContext>;

/** How long after a node's start its webhooks may wait for the first look, and how long each of them waits. */
const [FIRST_LOOK_MS, LONGEST_WAIT_MS] = [30_000, 3000];

/**
 * Has every line looked at now, and again whenever a deploy or a secret changes. `retry` repeats what failed, and makes
 * no query otherwise.
 */
export function followLines(services: Needs): { retry(): Promise<void>; stop(): void } {
  const { sql, catalog, activity, timeOfDay } = services;
  /** A new line's messages count from the change that added it, however long storing it takes. */
  let changedAt: Date | undefined;

  const store = async (): Promise<void> => {
    const since = changedAt;
    if (!since) return;
    changedAt = undefined;
    const endpoints = deployedEndpoints(catalog).filter(({ plugin }) => plugin.trigger.polling);
    if (endpoints.length === 0) return;
    const polled = endpoints.flatMap((endpoint) =>
      (endpoint.plugin.trigger.polling?.polledLines(triggerContext(services, endpoint, {})) ?? []).map(
        (address) => notePolled(sql, endpoint.id, address, since),
      ),
    );
    try {
      for (const write of polled) await write;
      await wakeEveryLine(sql);
    } catch (error) {
      changedAt = since;
      throw error;
    }
  };
  const onChange = (): void => {
    changedAt ??= new Date(timeOfDay());
    store().catch(activity.reportError);
  };
  onChange();
  return { retry: store, stop: catalog.onChange(onChange) };
}

/** Lets what was missed during downtime go in before a newer message, unless the provider is slow to list it. */
export async function awaitFirstLook(
  { sql, timeOfDay, startedAt }: Uses<"sql" | "timeOfDay" | "startedAt">,
  { id, plugin }: Endpoint,
): Promise<void> {
  if (!plugin.trigger.polling || timeOfDay() - startedAt > FIRST_LOOK_MS) return;
  const giveUpAt = performance.now() + LONGEST_WAIT_MS;
  while (
    performance.now() < giveUpAt &&
    (await awaitsLook(sql, id, new Date(startedAt), giveUpAt - performance.now()))
  )
    await sleep(50);
}
