import { runningSchedules } from "../../platform/catalog/agents.js";
import type { Uses } from "../../platform/node/index.js";
import { pullBackJobs, wakeLanes } from "../../platform/queue/jobs.js";

/**
 * While Postgres's own clock is ahead, ticks and jobs get times that are too late. This chore mends them once the clock
 * has been set back, and at a node's start, since that may have happened while no node was running.
 */
export function clockMender({ sql, sentinel }: Uses<"sql" | "sentinel">): () => Promise<void> {
  let [setBacks, mended] = [1, 0];
  sentinel.clock.onSetBack(() => setBacks++);
  return async () => {
    const seen = setBacks;
    if (mended === seen) return;
    await pullBackJobs(sql);
    await wakeLanes(sql, runningSchedules(sql));
    mended = seen;
  };
}
