// Recovers all of an incident. Each member is judged again under the lock just before anything is done to it, so two
// retries at once, or one beside a retry by hand, send nothing twice.

import type { Sql } from "postgres";
import type { Actor } from "../../platform/access/audit.js";
import { type Reach, reaches } from "../../platform/access/levels.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { settlingMsOf } from "../delivery/attempt.js";
import { hurryDeliveries, reopenDeliveries, settleDeliveries } from "../records/deliveries.js";
import { laneOf } from "../records/destination-lane.js";
import { findIncident, type Incident, oneAtATime } from "../records/incidents.js";
import { callWaiters } from "../records/model-waits.js";
import { mutedAmong } from "../records/mutes.js";
import { settleRuns } from "../records/runs.js";
import { causeOfDelivery, causeText, readCause } from "../records/trouble-causes.js";
import { failedBeforeUpgrade, type Member, membersOf, type Verdict } from "../records/verdicts.js";
import { queueRerun } from "./rerun.js";

type Needs = Uses<"adminSql" | "settings"> & NeedsOf<typeof queueRerun>;

/** The members of one transaction. Others who want the lock get their turn in between. */
const AT_ONCE = 200;
const OLD_FAILURES_READ = 1000;
/** Nothing is left to do about these, so they leave the incident. The other members that are left out keep it open. */
const SETTLED: Verdict[] = [
  "opted_out",
  "replaced",
  "stale",
  "answered",
  "agent_removed",
  "caller_told",
  "later_tick",
  "asked_again",
];

/** A run's row has no lane, so whether its person has opted out is looked up here. */
async function judge(sql: Sql, cause: string, reach: Reach, ids?: string[]): Promise<Member[]> {
  const members = await membersOf(sql, cause, reach, ids);
  const lanes = members.map((member) =>
    member.verdict === "rerun" && member.replyTo?.output ? laneOf(member, member.replyTo.destination) : "",
  );
  const muted = await mutedAmong(sql, lanes);
  return members.map((member, index) =>
    muted.has(lanes[index] ?? "") ? { ...member, verdict: "opted_out" } : member,
  );
}

/** Failures that an operator might expect a retry to cover, although they are no members. */
async function nearMisses(sql: Sql, incident: Incident, reach: Reach): Promise<Member[]> {
  const { cause } = incident;
  const agents = incident.agents.filter((agent) => reaches(reach, agent));
  const { kind, subject, errorClass } = readCause(cause);
  if (kind !== "delivery") return failedBeforeUpgrade(sql, "run", agents, OLD_FAILURES_READ);
  const old = (await failedBeforeUpgrade(sql, "delivery", agents, OLD_FAILURES_READ)).filter(
    (member) => causeOfDelivery({ ...member, destination: member.who, purpose: null }, errorClass) === cause,
  );
  if (errorClass === "unknown") return old;
  const unknown = await membersOf(sql, causeText({ kind, subject, errorClass: "unknown" }), reach);
  return [...unknown.filter(({ verdict }) => verdict === "unknown"), ...old];
}

/** What a retry would do now. It changes nothing. */
export async function planRetry(
  { adminSql: sql }: Uses<"adminSql">,
  incident: Incident,
  reach: Reach,
): Promise<Member[]> {
  if (incident.status !== "open") return [];
  return [...(await judge(sql, incident.cause, reach)), ...(await nearMisses(sql, incident, reach))];
}

async function retryMembers(
  services: Needs,
  sql: Sql,
  { id, cause, agents }: Incident,
  ids: string[],
  actor: Actor,
): Promise<Member[]> {
  if ((await findIncident(sql, id))?.status !== "open") return [];
  const members = await judge(sql, cause, "all", ids);
  const idsOf = (...verdicts: Verdict[]): string[] =>
    members.filter(({ verdict }) => verdicts.includes(verdict)).map(({ id }) => id);
  await reopenDeliveries(sql, idsOf("resend"), services.settings.timing.retryFor);
  for (const { runId, eventId, verdict } of members)
    if (verdict === "rerun" && runId && eventId) await queueRerun(services, sql, { id: runId, eventId });
  await hurryDeliveries(sql, idsOf("hurry"), settlingMsOf(services.settings));
  await callWaiters(sql, idsOf("hurry"));
  const isSettled = sql`id = any(${idsOf(...SETTLED)}::text[])`;
  await settleDeliveries(sql, isSettled);
  await settleRuns(sql, isSettled);
  if (idsOf("resend", "rerun", "hurry", ...SETTLED).length > 0)
    await actor.record(sql, { agents: agents.filter((agent) => reaches(actor.reach, agent)) });
  return members;
}

/** Gives each member that the actor may retry, with what was done about it. */
export async function retryIncident(services: Needs, incident: Incident, actor: Actor): Promise<Member[]> {
  const { adminSql } = services;
  const { reach } = actor;
  if (incident.status !== "open") return [];
  const all = (await membersOf(adminSql, incident.cause, reach)).map(({ id }) => id);
  const done: Member[] = [];
  for (let start = 0; start < all.length; start += AT_ONCE) {
    const ids = all.slice(start, start + AT_ONCE);
    done.push(...(await oneAtATime(adminSql, (sql) => retryMembers(services, sql, incident, ids, actor))));
  }
  return [...done, ...(await nearMisses(adminSql, incident, reach))];
}
