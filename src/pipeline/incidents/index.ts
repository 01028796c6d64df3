// Groups failed and stuck work by its cause, so that an operator hears of an outage once and mends it with one command.
// This file opens and closes the incidents. retry.ts recovers all of one, and rerun.ts and by-hand.ts act on one member.

import type { Sql } from "postgres";
import type { Actor } from "../../platform/access/audit.js";
import { type Reach, reaches } from "../../platform/access/levels.js";
import type { Write } from "../../platform/db/index.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { InputError } from "../../plugin/index.js";
import { planNotices } from "../delivery/notifications.js";
import { enqueue } from "../delivery/outbox.js";
import { settleDeliveries } from "../records/deliveries.js";
import { laneOf } from "../records/destination-lane.js";
import {
  closeIncident,
  findIncident,
  type Incident,
  oneAtATime,
  openIncident,
  openIncidents,
  updateIncident,
} from "../records/incidents.js";
import { settleRuns } from "../records/runs.js";
import { readCause } from "../records/trouble-causes.js";
import { isAnythingTroubled, type Trouble, troublesByCause } from "../records/troubles.js";
import { overtakenDeliveries, overtakenRuns } from "../records/verdicts.js";
import { describeIncident } from "./wording.js";

type Needs = Uses<"adminSql" | "catalog" | "activity"> &
  NeedsOf<typeof planNotices> &
  Omit<NeedsOf<typeof enqueue>, "sql">;

/** An open incident, with its members as they are now. */
interface OpenIncident {
  incident: Incident;
  trouble: Trouble;
}

/** The background review rests this many times as long as it took, so that a huge incident cannot keep the database busy. */
const REST_FACTOR = 20;

/** Queues `incident.opened` for each address that an affected agent names and that has not had it. */
async function tell(services: Needs, sql: Sql, { incident, trouble }: OpenIncident): Promise<string[]> {
  const { id, cause, count, since } = incident;
  // An agent that cannot be loaded has no readable notifications, so the other agents' are used.
  const isOfAll = readCause(cause).kind === "agent";
  const notice = {
    incident_id: id,
    cause,
    count,
    people: trouble.people,
    since: since.toISOString(),
    ...describeIncident(incident),
  };
  const told = new Set(incident.told);
  const writes: Write[] = [];
  for (const [agent, { config }] of services.catalog.definitions) {
    if (!isOfAll && !incident.agents.includes(agent)) continue;
    for (const dispatch of planNotices(services, config, { agent }, { type: "incident.opened", ...notice })) {
      const lane = laneOf(dispatch, dispatch.sends[0]?.destination ?? "");
      if (!told.has(lane)) writes.push(...(await enqueue({ ...services, sql }, { agent }, dispatch)).writes);
      told.add(lane);
    }
  }
  for (const write of writes) await write;
  return [...told];
}

async function keepOpen(
  services: Needs,
  sql: Sql,
  known: Incident | undefined,
  trouble: Trouble,
): Promise<Incident> {
  const count = Math.max(known?.count ?? 0, trouble.failed + trouble.stuck);
  const agents = [...new Set([...(known?.agents ?? []), ...trouble.agents])];
  const [stored] = known ? [known] : await openIncident(sql, { ...trouble, count, agents });
  const incident = { ...(stored as Incident), count, agents };
  incident.told = await tell(services, sql, { incident, trouble });
  if (JSON.stringify(incident) !== JSON.stringify(stored)) await updateIncident(sql, incident);
  return incident;
}

/** Brings the incidents in line with what is failing now, and gives those that are open, newest first. */
export async function reviewIncidents(services: Needs): Promise<OpenIncident[]> {
  const { adminSql, settings, activity } = services;
  if (!(await isAnythingTroubled(adminSql))) return [];
  const { before, open } = await oneAtATime(adminSql, async (sql) => {
    await settleRuns(sql, sql`id in (${overtakenRuns(sql)})`);
    await settleDeliveries(sql, sql`id in (${overtakenDeliveries(sql)})`);
    const before = await openIncidents(sql);
    const troubles = (await troublesByCause(sql, settings.timing)).filter(({ isIncident }) => isIncident);
    const open: OpenIncident[] = [];
    for (const trouble of troubles) {
      const known = before.find(({ cause }) => cause === trouble.cause);
      open.push({ incident: await keepOpen(services, sql, known, trouble), trouble });
    }
    for (const { id, cause } of before)
      if (!troubles.some((trouble) => trouble.cause === cause)) await closeIncident(sql, id, "resolved");
    return { before, open };
  });
  for (const { incident } of open) {
    if (before.some(({ id }) => id === incident.id)) continue;
    const { summary, fix } = describeIncident(incident);
    activity.report({ stage: "warning", detail: `Incident ${incident.id}: ${summary} ${fix}` });
  }
  return open.sort((a, b) => Number(b.incident.seq) - Number(a.incident.seq));
}

/** A review for a node to repeat, which skips its turn while the last one is still being paid for. */
export function backgroundReview(): (services: Needs) => Promise<void> {
  let restsUntil = 0;
  return async (services) => {
    const began = performance.now();
    if (began < restsUntil) return;
    await reviewIncidents(services);
    restsUntil =
      began + Math.min((performance.now() - began) * REST_FACTOR, services.settings.timing.stuckAfter / 2);
  };
}

/** One that has touched no agent within `reach` is refused like one that does not exist. */
export async function requireIncident(sql: Sql, id: string, reach: Reach = "all"): Promise<Incident> {
  const incident = await findIncident(sql, id);
  if (!incident?.agents.some((agent) => reaches(reach, agent)))
    throw new InputError(`There is no incident ${id}. \`swarmlord incidents\` lists them.`, 404);
  return incident;
}

/** Closes it with nothing sent. Its stuck members are still tried, and open a new incident only if they fail. */
export function dismissIncident({ adminSql }: Uses<"adminSql">, id: string, actor: Actor): Promise<void> {
  return oneAtATime(adminSql, async (sql) => {
    const { status, cause, agents } = await requireIncident(sql, id);
    if (status !== "open") return;
    await settleRuns(sql, sql`cause = ${cause}`);
    await settleDeliveries(sql, sql`cause = ${cause}`);
    await closeIncident(sql, id, "dismissed");
    await actor.record(sql, { agents });
  });
}
