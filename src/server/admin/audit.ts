import { and, arrayContains, arrayOverlaps, desc, eq, or, type SQL, sql } from "drizzle-orm";
import type { AuditQuery, AuditView } from "../../api-types/audit.js";
import { type Actor, audit, findRecords } from "../../platform/access/audit.js";
import { type Reach, reaches } from "../../platform/access/levels.js";
import type { Uses } from "../../platform/node/index.js";
import { DEFAULT_LIMIT } from "./run-history.js";

/** A record of no agent names a secret, a key or a provider, and so is for admins alone. */
function seenBy(reach: Reach, isAdmin: boolean): SQL | undefined {
  if (isAdmin) return undefined;
  return reach === "all" ? sql`${audit.agents} <> '{}'` : arrayOverlaps(audit.agents, reach);
}

export async function listAudit(
  { orm, scrubber }: Uses<"orm" | "scrubber">,
  { agent, actor, action, before, limit = DEFAULT_LIMIT }: AuditQuery,
  { reach, isAdmin }: { reach: Reach; isAdmin: boolean },
): Promise<AuditView[]> {
  if (agent && !reaches(reach, agent)) return [];
  const isSeen = seenBy(reach, isAdmin);
  const wanted = and(
    isSeen,
    agent ? arrayContains(audit.agents, [agent]) : undefined,
    actor ? eq(audit.actor, actor) : undefined,
    action
      ? or(sql`${audit.action} = ${action}`, sql`split_part(${audit.action}, '.', 1) = ${action}`)
      : undefined,
    before
      ? sql`${audit.seq} < (select seq from ${audit} where ${and(eq(audit.id, before), isSeen)})`
      : undefined,
  );
  const rows = await orm.select().from(audit).where(wanted).orderBy(desc(audit.seq)).limit(limit);
  return rows.map(({ id, at, actor, action, target, detail, agents }) => ({
    id,
    at: at.toISOString(),
    actor,
    action,
    // Scrubbed again, for a secret that was stored after the record was.
    ...scrubber.scrub({ target, detail }),
    agents: agents.filter((each) => reaches(reach, each)),
  }));
}

/** Gives the node's log a line for each record of a request. They are read back, since only some may have committed. */
export async function logChanges(
  { adminSql, activity }: Uses<"adminSql" | "activity">,
  by: Actor,
): Promise<void> {
  if (by.recordIds.length === 0) return;
  for (const { actor, action, target, agents } of await findRecords(adminSql, by.recordIds))
    activity.report({ stage: "changed", detail: `${action} ${target} by ${actor}`, actor, agent: agents[0] });
}
