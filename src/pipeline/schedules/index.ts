// Fires agents on their cron schedules. The time of the next tick is a row, so it outlasts a restart. A tick enters
// the pipeline where a provider's event does, with its time as the key that keeps it from running twice.

import type { Sql } from "postgres";
import { advanceTick, dueTickOf } from "../../platform/catalog/agents.js";
import type { ScheduleConfig } from "../../platform/config/monitoring-schema.js";
import { latestTick, nextTick } from "../../platform/config/ticks.js";
import { newId } from "../../platform/db/ids.js";
import type { Uses } from "../../platform/node/index.js";
import { setDueTime } from "../../platform/queue/due-times.js";
import type { Lease } from "../../platform/queue/lease.js";
import { joinKey } from "../../plugin/index.js";
import { SCHEDULE } from "../records/events.js";
import { type Accept, type Accepted, type Origin, storeIgnored } from "../records/intake.js";
import { endModelWaits } from "../records/model-waits.js";
import { openRunFrom } from "../records/run-reads.js";

type Needs = Uses<"sql" | "scrubber" | "catalog" | "activity" | "now"> & { accept: Accept };

/** Under `catchUp: "none"`, a tick that is later than this was missed, and not just slow. */
const MISSED_AFTER_MS = 15_000;

function originOf(agent: string): Origin {
  return { provider: SCHEDULE, scope: joinKey("/", SCHEDULE, agent) };
}

/**
 * Submits a tick as an ordinary event. Without `tick`, the operator fired the schedule by hand, and the time is now.
 */
export function fireSchedule(
  services: Uses<"now"> & { accept: Accept },
  agent: string,
  { prompt, promptTemplate }: ScheduleConfig,
  {
    tick,
    waitForModel = true,
    alongside,
  }: { tick?: Date; waitForModel?: boolean } & Pick<Origin, "alongside">,
): Promise<Accepted> {
  const runId = newId("run");
  const firedAt = (tick ?? services.now()).toISOString();
  const variables = { schedule: { run_id: runId, fired_at: firedAt, agent_name: agent } };
  return services.accept({ ...originOf(agent), alongside }, agent, {
    runId,
    name: tick ? "tick" : "manual",
    dedupeKeys: tick ? [firedAt] : [],
    sender: SCHEDULE,
    isVerified: true,
    summary: firedAt,
    variables,
    // A template is rendered when the run starts, where a fault in it fails that run and nothing else.
    directive: promptTemplate === undefined ? { prompt } : {},
    awaitedForMs: waitForModel ? 0 : Infinity,
  });
}

async function reasonToSkip(
  sql: Sql,
  agent: string,
  { catchUp, overlap }: ScheduleConfig,
  lateMs: number,
): Promise<string | undefined> {
  if (catchUp === "none" && lateMs > MISSED_AFTER_MS)
    return 'It was missed while the gateway was down, and schedule.catchUp is "none".';
  if (overlap === "allow") return undefined;
  const running = await openRunFrom(sql, agent, SCHEDULE);
  return running && `The run ${running} was still going, and schedule.overlap is "skip".`;
}

/** An agent's schedule is a lane like any other, so one node at a time looks at it. */
export async function workOnSchedule(services: Needs, lease: Lease): Promise<boolean> {
  const { sql, catalog } = services;
  const agent = lease.key;
  const row = await dueTickOf(sql, agent);
  const schedule = row && (await catalog.revision(agent, row.revision)).config.schedule;
  if (!row || !schedule) return false;
  const now = services.now();
  if (row.dueAt > now) {
    // A tick that is further off than the schedule's next was set by a clock that was ahead.
    const next = nextTick(schedule, now);
    if (next && next < row.dueAt) {
      await lease.commit([advanceTick(sql, agent, row.dueAt, next)]);
      return true;
    }
    await lease.commit([setDueTime(sql, lease, "tick", row.dueAt.getTime() - now.getTime())]);
    return false;
  }

  // An earlier tick's run waits for a model no longer than this, so it is no reason to skip this tick.
  await lease.commit([endModelWaits(sql, agent, SCHEDULE)]);
  // A crash before the commit below repeats this, and the tick's key makes the repeat a duplicate.
  const tick = latestTick(schedule, row.dueAt, now);
  const ignore = await reasonToSkip(services.sql, agent, schedule, now.getTime() - tick.getTime());
  if (ignore)
    await storeIgnored(services, originOf(agent), {
      ignore,
      name: "tick",
      agent,
      summary: tick.toISOString(),
    });
  else await fireSchedule(services, agent, schedule, { tick });
  await lease.commit([advanceTick(sql, agent, row.dueAt, nextTick(schedule, now))]);
  return true;
}
