import { index, json, text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import { moment, swarmlord } from "../db/columns.js";
import { digest } from "../db/ids.js";
import { fromNow, toJson, type Write } from "../db/index.js";

/** Short-lived facts that all nodes must share: sign-in links, sessions, challenges and the ids of signed messages. */
export const tickets = swarmlord.table(
  "tickets",
  { key: text().primaryKey(), value: json().notNull(), expiresAt: moment().notNull() },
  (table) => [index().on(table.expiresAt)],
);

/** Short-lived values of one kind, shared by all nodes. Only a hash of each key is stored. */
export class Tickets<T> {
  constructor(
    private readonly sql: Sql,
    private readonly kind: string,
  ) {}

  /** False if the key is in use already. */
  async issue(key: string, value: T, lifeMs: number): Promise<boolean> {
    const { count } = await this.sql`
      insert into swarmlord.tickets (key, value, expires_at)
      values (${this.stored(key)}, ${toJson(value)}, ${fromNow(this.sql, lifeMs)})
      on conflict (key) do update set value = excluded.value, expires_at = excluded.expires_at where tickets.expires_at < now()`;
    return count === 1;
  }

  async find(key: string): Promise<T | undefined> {
    const [row] = await this.sql<{ value: T }[]>`
      select value from swarmlord.tickets where key = ${this.stored(key)} and expires_at > now()`;
    return row?.value;
  }

  /** Returns the value and deletes the ticket in one statement, so that it can be used only once. */
  async redeem(key: string): Promise<T | undefined> {
    const [row] = await this.sql<{ value: T }[]>`
      delete from swarmlord.tickets where key = ${this.stored(key)} and expires_at > now() returning value`;
    return row?.value;
  }

  /** How many are live. Those that have expired are deleted on the way. */
  async count(): Promise<number> {
    const [row] = await this.sql<{ count: number }[]>`
      with swept as (delete from swarmlord.tickets where expires_at < now())
      select count(*)::int from swarmlord.tickets where starts_with(key, ${digest(this.kind)}) and expires_at > now()`;
    return row?.count ?? 0;
  }

  private stored(key: string): string {
    return digest(this.kind) + digest(key);
  }
}

export function deleteExpiredTickets(sql: Sql, limit: number): Write {
  return sql`delete from swarmlord.tickets where key in (select key from swarmlord.tickets where expires_at < now() limit ${limit})`;
}

/** Ends the sessions and sign-in links of one caller. */
export function deleteTicketsOf(sql: Sql, callerId: string): Write {
  return sql`delete from swarmlord.tickets where strpos(value::text, ${`"id":${JSON.stringify(callerId)}`}) > 0`;
}
