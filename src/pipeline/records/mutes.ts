import { text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import { now, swarmlord } from "../../platform/db/columns.js";
import type { Connection, Write } from "../../platform/db/index.js";

/** Destinations whose person has opted out. */
export const mutes = swarmlord.table("mutes", { lane: text().primaryKey(), since: now() });

export function setMuted(sql: Connection, lane: string, muted: boolean): Write {
  return muted
    ? sql`insert into swarmlord.mutes (lane) values (${lane}) on conflict do nothing`
    : sql`delete from swarmlord.mutes where lane = ${lane}`;
}

export async function isMuted(sql: Sql, lane: string): Promise<boolean> {
  return (await sql`select from swarmlord.mutes where lane = ${lane}`).count > 0;
}

export async function mutedAmong(sql: Sql, lanes: string[]): Promise<Set<string>> {
  const rows = await sql<
    { lane: string }[]
  >`select lane from swarmlord.mutes where lane = any(${lanes}::text[])`;
  return new Set(rows.map(({ lane }) => lane));
}
