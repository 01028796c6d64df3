// Whose work is next in a lane, so that it is counted against that agent's room.

import type { Sql } from "postgres";
import type { Query } from "../../platform/db/index.js";

type Owner = { agent: string };

export function agentOfConversation(sql: Sql, id: string): Query<Owner> {
  return sql<Owner[]>`select agent from swarmlord.conversations where id = ${id}`;
}

export function agentOfDestination(sql: Sql, lane: string): Query<Owner> {
  return sql<Owner[]>`
    select agent from swarmlord.deliveries where lane = ${lane} and finished_at is null order by seq limit 1`;
}

export function agentOfDelivery(sql: Sql, id: string): Query<{ agent: string }> {
  return sql<{ agent: string }[]>`select agent from swarmlord.deliveries where id = ${id}`;
}
