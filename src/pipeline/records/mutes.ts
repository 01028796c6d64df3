import { index, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import type { Channel } from "../../agent/cause.js";
import { now, swarmlord } from "../../platform/db/columns.js";
import type { Connection, Write } from "../../platform/db/index.js";
import { laneOf } from "./destination-lane.js";

/** Destinations whose person has opted out. */
export const mutes = swarmlord.table("mutes", {
  lane: text().primaryKey(),
  since: now(),
  provider: text(),
  connection: text(),
  /** Null once the person has been forgotten. The hash in `lane` still keeps messages from them. */
  destination: text(),
});

/** The latest time that a person opted out or in, so that an older message which is fetched late does not undo it. */
export const muteChanges = swarmlord.table(
  "mute_changes",
  {
    lane: text().primaryKey(),
    /** The de-duplication key of the message that did it. Empty if it was no message. */
    key: text().notNull(),
    at: now(),
  },
  (table) => [index().on(table.at)],
);

export type Mute = typeof mutes.$inferSelect;

/** Where a fetched message stands among those of its line. */
export interface PlaceInList {
  /** On the gateway's clock. */
  sentAt: Date;
  /** The de-duplication keys of the whole list, oldest first. */
  keys: string[];
  index: number;
  /** Set if an opt-out may come after it. Its run then starts when the reader wakes it, or else after this long. */
  holdForMs?: number;
}

export interface MuteChange {
  destination: string;
  muted: boolean;
  key?: string;
  /** Unset for what has only just happened. Without keys, only its time counts. */
  listed?: PlaceInList;
}

/** The provider's own order decides where it can. Times are compared only for a message that is not in its list. */
function isLaterThan(sql: Connection, listed: PlaceInList | undefined): Fragment {
  if (!listed) return sql`false`;
  return sql`coalesce(
    array_position(${listed.keys}::text[], mute_changes.key) > ${listed.index + 1}, mute_changes.at > ${listed.sentAt})`;
}

/** Changes nothing if the person has changed their mind since. */
export function setMuted(
  sql: Connection,
  channel: Channel,
  { destination, muted, key = "", listed }: MuteChange,
): Write {
  const changed = sql`
    insert into swarmlord.mute_changes (lane, key) values (${laneOf(channel, destination)}, ${key})
    on conflict (lane) do update set key = excluded.key, at = now() where not ${isLaterThan(sql, listed)} returning lane`;
  return muted
    ? sql`
      with changed as (${changed})
      insert into swarmlord.mutes (lane, provider, connection, destination)
      select lane, ${channel.provider}, ${channel.connection ?? null}, ${destination} from changed
      on conflict (lane) do update set provider = excluded.provider, connection = excluded.connection, destination = excluded.destination`
    : sql`with changed as (${changed}) delete from swarmlord.mutes where lane in (select lane from changed)`;
}

export async function hasChangedSince(sql: Sql, lane: string, listed: PlaceInList): Promise<boolean> {
  return (
    (await sql`select from swarmlord.mute_changes where lane = ${lane} and ${isLaterThan(sql, listed)}`)
      .count > 0
  );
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

/** Newest first. */
export function allMutes(sql: Sql, condition: Fragment = sql`true`): Promise<Mute[]> {
  return sql<Mute[]>`select * from swarmlord.mutes where ${condition} order by since desc, lane`;
}

/** Returns false if there is no such opt-out. */
export async function liftMute(sql: Sql, lane: string): Promise<boolean> {
  return (await sql`delete from swarmlord.mutes where lane = ${lane}`).count > 0;
}

export function forgetMuted(sql: Sql, lanes: string[]): Write {
  return sql`update swarmlord.mutes set destination = null where lane = any(${lanes}::text[])`;
}

export function deleteOldMuteChanges(sql: Sql, cutoff: Fragment, limit: number): Write {
  return sql`delete from swarmlord.mute_changes where lane in (select lane from swarmlord.mute_changes where at < ${cutoff} limit ${limit})`;
}
