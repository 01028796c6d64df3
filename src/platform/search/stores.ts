import type { Sql } from "postgres";
import type { Write } from "../db/index.js";
import { wakeLanes } from "../queue/jobs.js";

export function storeId(agent: string, store: string): string {
  return `${agent}/${store}`;
}

/** Queues these stores of an agent for indexing. Any others that it had are queued too, to be deleted. */
export function requestIndexing(sql: Sql, agent: string, names: string[]): Write {
  return wakeLanes(
    sql,
    sql`
    insert into swarmlord.stores (id, agent)
    select unnest(${names.map((name) => storeId(agent, name))}::text[]), ${agent}::text union select id, agent from swarmlord.stores where agent = ${agent}
    on conflict (id) do update set requested = stores.requested + 1 returning 'store' as kind, id as key`,
  );
}
