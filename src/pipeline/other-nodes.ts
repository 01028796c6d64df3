// Nodes differ during a deploy: one has a tool or a plugin that another lacks. A node that cannot do a lane's work
// leaves it, and every node looks on its heartbeat for lanes that it can take. Nothing fails for being on the wrong one.

import type { Catalog } from "../platform/catalog/index.js";
import { NotOnThisNode, type Requirement } from "../platform/catalog/not-on-this-node.js";
import type { Uses } from "../platform/node/index.js";
import type { LaneOptions } from "../platform/queue/index.js";
import { leaveLane, needsOfLeftLanes, takeLeftLanes } from "./records/left-lanes.js";
import { causeText } from "./records/trouble-causes.js";

/** `deployed` is the agent's revision when the lane was left. After a deploy, the lane may need something else. */
type Need = Requirement & { deployed?: number };

const LANES_AT_ONCE = 1000;

function deployedRevision(catalog: Catalog, requirement: Requirement): number | undefined {
  return "agent" in requirement
    ? catalog.agents.find(({ name }) => name === requirement.agent)?.revision
    : undefined;
}

/** Wraps a lane's work, so that it leaves the lane when it throws `NotOnThisNode`. */
export function orLeaveToOthers(
  { sql, catalog, scrubber, activity }: Uses<"sql" | "catalog" | "scrubber" | "activity">,
  work: LaneOptions["work"],
): LaneOptions["work"] {
  return (lease) =>
    work(lease).catch(async (error: unknown) => {
      if (!(error instanceof NotOnThisNode)) throw error;
      const { requirement, message } = error;
      const agent = "agent" in requirement ? requirement.agent : undefined;
      const cause = causeText(
        "agent" in requirement
          ? { kind: "agent", subject: requirement.agent, errorClass: "cannot_load" }
          : { kind: "delivery", subject: requirement.plugin, errorClass: "no_plugin" },
      );
      const need: Need = { ...requirement, deployed: deployedRevision(catalog, requirement) };
      await lease.commit([
        leaveLane(sql, lease, { need: JSON.stringify(need), cause, reason: scrubber.scrub(message) }),
      ]);
      activity.report({ stage: "waiting", detail: `The work is left for another node. ${message}`, agent });
      return false;
    });
}

async function canMeet(catalog: Catalog, need: Need): Promise<boolean> {
  if ("plugin" in need) return catalog.findPlugin(need.plugin) !== undefined;
  if (deployedRevision(catalog, need) !== need.deployed) return true;
  if (need.revision === need.deployed) return catalog.definitions.has(need.agent);
  return catalog.revision(need.agent, need.revision).then(
    () => true,
    () => false,
  );
}

/** Takes up the lanes that other nodes have left and this one can work on. */
export async function takeUpLeftLanes({
  sql,
  catalog,
  lanes,
}: Uses<"sql" | "catalog" | "lanes">): Promise<void> {
  for (const left of await needsOfLeftLanes(sql)) {
    const need = JSON.parse(left.need) as Need;
    if (!(await canMeet(catalog, need))) continue;
    const wake = lanes.wakeHere(left.kind, "agent" in need ? need.agent : "", sql`select key from taken`);
    lanes.adopt(
      await sql`with taken as (${takeLeftLanes(sql, left, LANES_AT_ONCE)}), woken as materialized (${wake}) select * from woken`,
    );
  }
}
