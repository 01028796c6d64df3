import type { Services } from "../../platform/node/index.js";
import { perNode } from "../../platform/node/per-node.js";
import { InputError } from "../../plugin/index.js";
import { countOpenRuns } from "../records/run-reads.js";

/** Counting is too slow for every event, so each node adds its own events to a count that it renews this often. */
const RECOUNT_MS = 1000;

const backlogOf = perNode(() => ({
  size: 0,
  countedAt: 0,
  counting: undefined as Promise<void> | undefined,
}));

/** Throws a 503 when too many events are waiting. The sender keeps what we do not acknowledge. */
export async function requireRoomInBacklog(services: Services): Promise<void> {
  const backlog = backlogOf(services);
  const { backlog: limit } = services.settings.limits;
  const recount = async (): Promise<void> => {
    Object.assign(backlog, { size: await countOpenRuns(services.sql, limit), countedAt: Date.now() });
  };
  // The estimate only grows, so nobody is refused without a true count.
  if (Date.now() - backlog.countedAt > RECOUNT_MS || backlog.size >= limit) {
    backlog.counting ??= recount().finally(() => {
      backlog.counting = undefined;
    });
    await backlog.counting;
  }
  if (backlog.size >= limit)
    throw new InputError(`The backlog is at its limit of ${limit} waiting events. Try again later.`, 503);
  backlog.size++;
}
