// The way of an event: ingress stores it, conversations picks its run, runs carries that out, and delivery sends the
// answer. The stages hand work on through the rows in records/. This file starts the workers that take it up.

import type { Link } from "../platform/db/link/index.js";
import type { NeedsOf, OnStop, Uses } from "../platform/node/index.js";
import { startHeartbeat, type Unloadable } from "../platform/queue/heartbeat.js";
import type { LaneOptions } from "../platform/queue/index.js";
import { repeat } from "../platform/queue/repeat.js";
import { disconnectStalledWriters } from "../platform/queue/stalled-writers.js";
import { agentOfStore } from "../platform/search/stores.js";
import { lazyImport } from "../plugin/index.js";
import { conversationWorker } from "./conversations/index.js";
import { workOnDestination } from "./delivery/index.js";
import { finishRenewals } from "./delivery/renewals.js";
import { workOnReport } from "./delivery/reports.js";
import { backgroundReview } from "./incidents/index.js";
import type * as Indexing from "./indexing/index.js";
import { workOnLine } from "./ingress/polling/index.js";
import { followLines } from "./ingress/polling/start.js";
import { orLeaveToOthers, takeUpLeftLanes } from "./other-nodes.js";
import { agentOfConversation, agentOfDelivery, agentOfDestination } from "./records/lane-agents.js";
import { probeModels } from "./runs/model-wait.js";
import { clockMender } from "./schedules/clock-set-back.js";
import { workOnSchedule } from "./schedules/index.js";

const importIndexing = lazyImport(() => import("./indexing/index.js"));

type Needs = NeedsOf<typeof conversationWorker> &
  NeedsOf<typeof workOnDestination> &
  NeedsOf<typeof workOnSchedule> &
  NeedsOf<typeof Indexing.workOnStore> &
  NeedsOf<typeof workOnLine> &
  Uses<"sentinel" | "grants">;

export interface Workers {
  /** Whether this node has been unable to take jobs or to show that it is alive, for longer than a hiccup. */
  areStalled(): boolean;
  /** For shutdown. */
  drain(graceOver: Promise<void>): Promise<void>;
}

/** However short `timing.nodeTimeout` is, a heartbeat has not stalled before this. */
const SHORTEST_STALL_MS = 10_000;

function kindsOfLane(services: Needs): LaneOptions[] {
  const { concurrency } = services.settings;
  const kinds: LaneOptions[] = [
    { kind: "conversation", concurrency, agentOf: agentOfConversation, work: conversationWorker(services) },
    // Sends have room of their own, so that slow models never hold up a finished answer.
    {
      kind: "destination",
      concurrency: Math.max(concurrency, 200),
      agentOf: agentOfDestination,
      work: (lease) => workOnDestination(services, lease),
    },
    {
      kind: "schedule",
      concurrency: 32,
      agentOf: (sql, key) => sql<{ agent: string }[]>`select ${key}::text as agent`,
      work: (lease) => workOnSchedule(services, lease),
    },
    {
      kind: "line",
      concurrency: 64,
      agentOf: (sql) => sql<{ agent: string }[]>`select '' as agent`,
      work: (lease) => workOnLine(services, lease),
    },
    {
      kind: "report",
      concurrency: 16,
      agentOf: agentOfDelivery,
      work: (lease) => workOnReport(services, lease),
    },
    {
      kind: "store",
      concurrency: 2,
      agentOf: agentOfStore,
      work: async (lease) => (await importIndexing()).workOnStore(services, lease),
    },
  ];
  return kinds.map((options) => ({ ...options, work: orLeaveToOthers(services, options.work) }));
}

export async function startWorkers(services: Needs, link: Link, onStop: OnStop): Promise<Workers> {
  const { sql, sentinel, settings, activity, lanes, catalog, scrubber } = services;
  const { heartbeat, nodeTimeout } = settings.timing;
  const onError = activity.reportError;
  const unloadable = (): Unloadable[] =>
    catalog.agents.flatMap(({ name, revision, fault }) =>
      fault === undefined ? [] : { name, revision, fault: scrubber.scrub(fault) },
    );
  let beatAt = performance.now();
  onStop(repeat(heartbeat, () => disconnectStalledWriters(sentinel.sql, nodeTimeout), onError));
  onStop(
    await startHeartbeat({
      sql,
      nodeId: lanes.nodeId,
      intervalMs: heartbeat,
      timeoutMs: nodeTimeout,
      tokens: () => lanes.tokens,
      unloadable,
      onBeat() {
        beatAt = performance.now();
      },
      onError,
    }),
  );
  await services.inHand.listen(services);
  lanes.start(link, kindsOfLane(services));
  const lines = followLines(services);

  // Every node does these chores, so they go on whichever node dies. Each costs one small query at most while all is well.
  const chores = [
    probeModels,
    takeUpLeftLanes,
    finishRenewals,
    backgroundReview(),
    clockMender(services),
    lines.retry,
    () => lanes.serveWaitingLanes(),
  ].map((chore) => repeat(heartbeat, () => chore(services), onError));

  return {
    areStalled: () =>
      lanes.isStalled || performance.now() - beatAt > Math.max(nodeTimeout, SHORTEST_STALL_MS),
    async drain(graceOver) {
      lines.stop();
      await Promise.race([Promise.all(chores.map((stop) => stop())), graceOver]);
      await Promise.all([
        lanes.drain("store", Promise.resolve()),
        lanes.drain("line", Promise.resolve()),
        lanes.drain("report", graceOver),
        lanes.drain("schedule", graceOver),
        lanes.drain("conversation", graceOver),
      ]);
      await lanes.drain("destination", graceOver);
    },
  };
}
