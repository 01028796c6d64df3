// The audit log. A record commits with the change that it is about, so neither is ever there without the other.

import { index, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import type { AUDIT_ACTIONS } from "../../api-types/audit.js";
import { now, sequence, swarmlord } from "../db/columns.js";
import { transaction } from "../db/deadlocks.js";
import { digest, newId } from "../db/ids.js";
import type { Connection, Query, Write } from "../db/index.js";
import type { Scrubber } from "../secrets/scrubber.js";
import type { Reach } from "./levels.js";

export type Action = (typeof AUDIT_ACTIONS)[number];

export const FORGOTTEN = "(forgotten)";

/** A shorter id would be found in any text by chance. */
const SHORTEST_TELLING_ID = 4;

export const audit = swarmlord.table(
  "audit",
  {
    id: text().primaryKey(),
    seq: sequence(),
    at: now(),
    actor: text().notNull(),
    action: text().$type<Action>().notNull(),
    target: text().notNull(),
    detail: text(),
    /** Whoever may see one of these may see the record. */
    agents: text().array().notNull(),
  },
  (table) => [index().on(table.seq), index().using("brin", table.at)],
);

/** Only names and ids belong here: never a value, a message, or who a customer is. */
export interface Change {
  action: Action;
  target: string;
  detail?: string;
  agents: string[];
}

/** Whoever asks for a change, for as long as that one request lasts. */
export class Actor {
  private readonly ids = new Map<string, string>();

  constructor(
    readonly name: string,
    /** The agents that they may make this change to. */
    readonly reach: Reach,
    /** What the route says of the change. An operation adds what only it knows. */
    private readonly declared: Change,
    private readonly scrubber: Scrubber,
  ) {}

  /**
   * The record, to send in the transaction that makes the change. Work of many commits sends it in each, and the first
   * one stands. With `once`, it is written only if that table of at most one row has its row.
   */
  record(sql: Connection, known: Partial<Change> = {}, once: Fragment = sql`(select) as always`): Write {
    const { action, agents, ...words } = { ...this.declared, ...known };
    const { target, detail = null } = this.scrubber.scrub(words);
    const key = digest(action, target);
    const id = this.ids.get(key) ?? newId("aud");
    this.ids.set(key, id);
    return sql`
      insert into swarmlord.audit (id, actor, action, target, detail, agents)
      select ${id}, ${this.name}, ${action}, ${target}, ${detail}, ${agents}::text[] from ${once} on conflict (id) do nothing`;
  }

  /** Runs `work` and writes the record in one `transaction`. If `work` throws, there is no record. */
  commit<T>(pool: Sql, work: (sql: Sql) => PromiseLike<T>, known?: Partial<Change>): Promise<T> {
    return transaction(pool, async (sql) => {
      await this.record(sql, known);
      return work(sql);
    });
  }

  /** The hook by which the record commits with an event. It names the run, and so nothing of its sender. */
  readonly alongside = (sql: Connection, { runId }: { runId: string }, accepted: Fragment): Write =>
    this.record(sql, { target: runId }, accepted);

  /** The ids of the records that it has made, whether or not they were committed. */
  get recordIds(): string[] {
    return [...this.ids.values()];
  }
}

export function findRecords(sql: Sql, ids: string[]): Query<typeof audit.$inferSelect> {
  return sql<
    (typeof audit.$inferSelect)[]
  >`select * from swarmlord.audit where id = any(${ids}::text[]) order by seq`;
}

/** What they did stays on record, and no longer says who did it. */
export function forgetActor(sql: Connection, actor: string): Write {
  return sql`update swarmlord.audit set actor = ${FORGOTTEN} where actor = ${actor}`;
}

/** A model chooses an alert's key, and an operator the name of a value, so either may hold a person's id. */
export function forgetInDetails(sql: Connection, spellings: string[]): Write {
  // A number is the same number with any separators, and without its country's code.
  const numbers = spellings.flatMap((spelling) => /^(?:\w+:)?\+\d*(\d{9})$/.exec(spelling)?.[1] ?? []);
  return sql`
    update swarmlord.audit set detail = ${FORGOTTEN} where action in ('alert.mute', 'alert.unmute', 'agent.set-state')
      and (exists (select from unnest(${spellings}::text[]) spelling
          where length(spelling) >= ${SHORTEST_TELLING_ID} and strpos(lower(detail), lower(spelling)) > 0)
        or exists (select from unnest(${numbers}::text[]) number
          where strpos(regexp_replace(detail, '[^0-9]', '', 'g'), number) > 0))`;
}

export function deleteOldRecords(sql: Sql, cutoff: Fragment, limit: number): Write {
  return sql`delete from swarmlord.audit where id in (select id from swarmlord.audit where at < ${cutoff} limit ${limit})`;
}
