// The way of an event: ingress stores it, conversations picks its run, runs carries that out, and delivery sends the
// answer. The stages hand work on through the rows in records/. This file starts the workers that take it up.

import type { NeedsOf, OnStop } from "../platform/node/index.js";
import { startHeartbeat, type Unloadable } from "../platform/queue/heartbeat.js";
import type { LaneOptions } from "../platform/queue/index.js";
import { repeat } from "../platform/queue/repeat.js";
import { watchForStalledWriters } from "../platform/queue/stalled-writers.js";
import { anyStoreExists } from "../platform/search/stores.js";
import { conversationWorker } from "./conversations/index.js";
import { workOnDestination } from "./delivery/index.js";
import { backgroundReview } from "./incidents/index.js";
import type * as Indexing from "./indexing/index.js";
import { orLeaveToOthers, takeUpLeftLanes } from "./other-nodes.js";
import { probeModels } from "./runs/model-wait.js";
import { workOnSchedule } from "./schedules/index.js";

type Needs = NeedsOf<typeof conversationWorker> &
  NeedsOf<typeof workOnDestination> &
  NeedsOf<typeof workOnSchedule> &
  NeedsOf<typeof Indexing.workOnStore>;

/** Starts this node's workers, and returns a function that drains them at shutdown. */
export async function startWorkers(
  services: Needs,
  databaseUrl: string,
  onStop: OnStop,
): Promise<(graceOver: Promise<void>) => Promise<void>> {
  const { sql, settings, activity, lanes, catalog, scrubber } = services;
  const { concurrency, timing } = settings;
  const beat = { intervalMs: timing.heartbeat, timeoutMs: timing.nodeTimeout, onError: activity.reportError };
  const unloadable = (): Unloadable[] =>
    catalog.agents.flatMap(({ name, revision, fault }) =>
      fault === undefined ? [] : { name, revision, fault: scrubber.scrub(fault) },
    );
  onStop(watchForStalledWriters({ sql: services.adminSql, ...beat }));
  onStop(
    await startHeartbeat({ sql, nodeId: lanes.nodeId, tokens: () => lanes.tokens, unloadable, ...beat }),
  );
  await services.inHand.listen(sql);
  const start = (options: LaneOptions): Promise<void> =>
    lanes.start(databaseUrl, { ...options, work: orLeaveToOthers(services, options.work) });
  await Promise.all([
    start({
      kind: "conversation",
      concurrency,
      work: conversationWorker(services),
    }),
    // Sends have slots of their own, so that slow models never hold up a finished answer.
    start({
      kind: "destination",
      concurrency: Math.max(concurrency, 200),
      isCheap: true,
      work: (lease) => workOnDestination(services, lease),
    }),
  ]);

  // Each kind of worker holds connections and polls, so these start only once an agent needs them.
  const hasStores = await anyStoreExists(sql);
  let started = Promise.resolve();
  const startIfNeeded = (): void => {
    const configs = catalog.agents.flatMap(({ current }) => current?.config ?? []);
    const needed: (LaneOptions | false)[] = [
      configs.some(({ schedule }) => schedule) && {
        kind: "schedule",
        concurrency: 32,
        work: (lease) => workOnSchedule(services, lease),
      },
      (hasStores || configs.some(({ stores }) => Object.keys(stores).length > 0)) && {
        kind: "store",
        concurrency: 2,
        work: async (lease) => (await import("./indexing/index.js")).workOnStore(services, lease),
      },
    ];
    for (const options of needed)
      if (options) started = started.then(() => start(options)).catch(activity.reportError);
  };
  const unsubscribe = catalog.onChange(startIfNeeded);
  startIfNeeded();
  await started;

  // Every node does these chores, so they go on whichever node dies. Each costs one small query while all is well.
  const chores = [probeModels, takeUpLeftLanes, backgroundReview()].map((chore) =>
    repeat(timing.heartbeat, () => chore(services).catch(activity.reportError)),
  );

  return async (graceOver) => {
    unsubscribe();
    await Promise.race([Promise.all(chores.map((stop) => stop())), graceOver]);
    await started;
    await Promise.all([
      lanes.drain("store", Promise.resolve()),
      lanes.drain("schedule", graceOver),
      lanes.drain("conversation", graceOver),
    ]);
    await lanes.drain("destination", graceOver);
  };
}
