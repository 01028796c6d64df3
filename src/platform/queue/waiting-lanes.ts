// Lanes that have work, and whose agent is using all of its room on the node that heard of them. They wait here, each
// agent's in a line of its own, so that they stand in front of no other agent's.

import { index, primaryKey, text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import { sequence, swarmlord } from "../db/columns.js";
import type { Query, Write } from "../db/index.js";
import type { Lane, LaneKind } from "./jobs.js";

export const waitingLanes = swarmlord.table(
  "waiting_lanes",
  { kind: text().notNull(), key: text().notNull(), agent: text().notNull(), seq: sequence() },
  (table) => [
    primaryKey({ columns: [table.kind, table.key] }),
    index().on(table.kind, table.agent, table.seq),
  ],
);

/** A lane that waits already keeps its place. */
export function addWaitingLane(sql: Sql, { kind, key }: Lane, agent: string): Write {
  return sql`
    insert into swarmlord.waiting_lanes (kind, key, agent) values (${kind}, ${key}, ${agent})
    on conflict (kind, key) do update set agent = excluded.agent`;
}

/** Takes the first lanes of an agent's line. Gives each `key`, with the `token` of its lease unless another holds that. */
export function claimWaitingLanes(
  sql: Sql,
  kind: LaneKind,
  agent: string,
  limit: number,
  nodeId: string,
): Write {
  return sql`
    with taken as (
      delete from swarmlord.waiting_lanes where kind = ${kind} and key = any(array(
        select key from swarmlord.waiting_lanes where kind = ${kind} and agent = ${agent}
        order by seq limit ${limit} for update skip locked))
      returning kind, key, seq)
    select key, swarmlord.claim_lease(kind, key, ${nodeId}, gen_random_uuid()::text) as token from taken order by seq`;
}

export function agentsWithWaitingLanes(sql: Sql): Query<{ kind: LaneKind; agent: string }> {
  return sql<{ kind: LaneKind; agent: string }[]>`select distinct kind, agent from swarmlord.waiting_lanes`;
}
