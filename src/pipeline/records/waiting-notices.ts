// Who has been told that their message waits behind a run. Each row also says how far the queue had been read, so that
// a new message costs one row and not a reading of the whole queue.

import { bigint, index, primaryKey, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import { swarmlord } from "../../platform/db/columns.js";
import { digest } from "../../platform/db/ids.js";
import type { Connection, Write } from "../../platform/db/index.js";

export const waitingNotices = swarmlord.table(
  "waiting_notices",
  {
    runId: text().notNull(),
    /** What the run waits for. People are told once for each. */
    wait: text().notNull(),
    /** A hash of the sender or the place. */
    audience: text().notNull(),
    /** The `seq` of the latest run from that audience that has been looked at. */
    throughSeq: bigint({ mode: "number" }).notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.runId, table.wait, table.audience] }),
    index().on(table.runId, table.wait, table.throughSeq),
  ],
);

export interface Wait {
  runId: string;
  wait: string;
}

/** A conversation's runs are numbered in the order in which they commit, so none can appear before this `seq` later. */
export function lookedThrough(sql: Sql, { runId, wait }: Wait): Fragment {
  return sql`select coalesce(max(through_seq), 0) from swarmlord.waiting_notices where run_id = ${runId} and wait = ${wait}`;
}

export async function notYetTold(sql: Sql, { runId, wait }: Wait, audiences: string[]): Promise<string[]> {
  const rows = await sql<{ audience: string }[]>`
    select audience from swarmlord.waiting_notices
    where run_id = ${runId} and wait = ${wait} and audience = any(${audiences.map((each) => digest(each))}::text[])`;
  const told = new Set(rows.map(({ audience }) => audience));
  return audiences.filter((each) => !told.has(digest(each)));
}

/** It must commit with the notices themselves. */
export function markTold(sql: Sql, { runId, wait }: Wait, latest: Map<string, { seq: number }>): Write {
  const audiences = [...latest.keys()].map((each) => digest(each));
  return sql`
    insert into swarmlord.waiting_notices (run_id, wait, audience, through_seq)
    select ${runId}, ${wait}, * from unnest(${audiences}::text[], ${[...latest.values()].map(({ seq }) => seq)}::float8[])
    on conflict (run_id, wait, audience) do update set through_seq = excluded.through_seq`;
}

export function deleteNoticesOf(sql: Connection, runIds: Fragment): Write {
  return sql`delete from swarmlord.waiting_notices where run_id in (${runIds})`;
}

export function deleteNoticesTo(sql: Connection, senders: string[]): Write {
  return sql`delete from swarmlord.waiting_notices where audience = any(${senders.map((each) => digest(each))}::text[])`;
}
