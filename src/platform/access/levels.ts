// What each level of access to the admin API allows. The dashboard asks the same questions, so nothing here needs Node.

import type { AccessLevel, Grant } from "../../api-types/access.js";

/** What an operation needs. */
export type Access = AccessLevel | "admin";

/** The agents for which someone has an access. Only `all` also covers what belongs to no agent. */
export type Reach = "all" | string[];

interface Holder {
  isAdmin: boolean;
  grants?: Grant[];
}

/** Every level reads. Beyond that, neither support nor a deployer has the other's rights. */
export function reachOf({ isAdmin, grants = [] }: Holder, needed: Access): Reach {
  const held = grants.filter(({ access }) => needed === "viewer" || access === needed);
  if (isAdmin || held.some(({ agents }) => agents === null)) return "all";
  return [...new Set(held.flatMap(({ agents }) => agents ?? []))];
}

export function reaches(reach: Reach, agent: string | null): boolean {
  return reach === "all" || (agent !== null && reach.includes(agent));
}

/** Whether they have this access for the agent, or with none named, for any agent at all. */
export function hasAccess(holder: Holder, needed: Access, agent?: string | null): boolean {
  const reach = reachOf(holder, needed);
  return agent === undefined ? reach === "all" || reach.length > 0 : reaches(reach, agent);
}

/** As in "support for desk, orders". */
export function describeGrant({ access, agents }: Grant): string {
  return `${access} for ${agents?.join(", ") ?? "every agent"}`;
}
