import { json, text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import { now, swarmlord } from "../../platform/db/columns.js";
import { toJson } from "../../platform/db/index.js";
import type { Uses } from "../../platform/node/index.js";
import { RoarError } from "./envelope.js";
import { type AgentCard, cardIn, cardsIn } from "./hub-client.js";

/** The ROAR directory. */
export const directory = swarmlord.table("directory", {
  did: text().primaryKey(),
  publicKey: text().notNull(),
  /** Null once it is removed. The row stays, so that no other key can take the DID. */
  card: json().$type<Record<string, unknown>>(),
  capabilities: text().array().notNull(),
  /** The hub that it was imported from. Null if it registered here. */
  hubUrl: text(),
  registeredAt: now(),
  lastSeen: now(),
});

export interface Entry {
  agent_card: Record<string, unknown>;
  registered_at: number;
  last_seen: number;
  hub_url: string;
}

type Row = typeof directory.$inferSelect;

/** Anyone may register, and must not be able to fill the disk. */
const MOST_ENTRIES = 10_000;

function toEntry(publicUrl: string, { card, registeredAt, lastSeen, hubUrl }: Row): Entry {
  return {
    agent_card: card ?? {},
    registered_at: registeredAt.getTime() / 1000,
    last_seen: lastSeen.getTime() / 1000,
    hub_url: hubUrl ?? publicUrl,
  };
}

export interface Wanted {
  did?: string;
  capability?: string;
  onlyLocal?: boolean;
  limit?: number;
  offset?: number;
}

export async function findEntries(
  services: Uses<"adminSql" | "settings" | "publicUrl">,
  { did, capability, onlyLocal = false, limit = MOST_ENTRIES, offset = 0 }: Wanted,
): Promise<Entry[]> {
  if (!services.settings.roar.directory) return [];
  const rows = await services.adminSql<Row[]>`
    select * from swarmlord.directory
    where card is not null and did = coalesce(${did ?? null}, did) and (hub_url is null or ${!onlyLocal})
      and (${!capability} or exists (select from unnest(capabilities) as offered where strpos(lower(offered), lower(${capability ?? ""})) > 0))
    order by ${capability ?? ""} = any(capabilities) desc, last_seen desc, did limit ${limit} offset ${offset}`;
  return rows.map((row) => toEntry(services.publicUrl, row));
}

export async function registeredKey(
  services: Uses<"adminSql" | "settings" | "publicUrl">,
  did: string,
): Promise<string | undefined> {
  const [entry] = await findEntries(services, { did });
  return cardIn(entry)?.identity.public_key ?? undefined;
}

/** The key that a DID has ever been listed with, even if its entry has since been removed. */
export async function reservedKey(adminSql: Sql, did: string): Promise<string | undefined> {
  const [row] = await adminSql<
    Pick<Row, "publicKey">[]
  >`select public_key from swarmlord.directory where did = ${did}`;
  return row?.publicKey;
}

/** False if the DID is known with another key, or if an import would replace what registered here. */
export async function putEntry(
  adminSql: Sql,
  card: AgentCard,
  key: string,
  hubUrl: string | null,
): Promise<boolean> {
  const { did, capabilities } = card.identity;
  const [others] = await adminSql<
    { count: number }[]
  >`select count(*)::int from swarmlord.directory where did <> ${did}`;
  if ((others?.count ?? 0) >= MOST_ENTRIES)
    throw new RoarError("directory_full", `The directory is at its limit of ${MOST_ENTRIES} agents.`, 503);
  const { count } = await adminSql`
    insert into swarmlord.directory (did, public_key, card, capabilities, hub_url)
    values (${did}, ${key}, ${toJson(card)}, ${capabilities.map((name) => name.replaceAll("\0", ""))}::text[], ${hubUrl})
    on conflict (did) do update set card = excluded.card, capabilities = excluded.capabilities, hub_url = excluded.hub_url, last_seen = now()
    where directory.public_key = excluded.public_key and (excluded.hub_url is null or directory.hub_url is not null)`;
  return count === 1;
}

export async function removeEntry(adminSql: Sql, did: string): Promise<void> {
  await adminSql`update swarmlord.directory set card = null, capabilities = '{}' where did = ${did}`;
}

/** Takes another hub's entries. Those that it no longer lists are removed. */
export async function importEntries(
  services: Uses<"adminSql">,
  hubUrl: string,
  entries: unknown[],
): Promise<{ imported: number; total: number }> {
  const cards = await cardsIn(entries);
  let imported = 0;
  for (const card of cards) {
    const key = card.identity.public_key;
    if (key && (await putEntry(services.adminSql, card, key, hubUrl))) imported++;
  }
  await services.adminSql`
    update swarmlord.directory set card = null where hub_url = ${hubUrl} and did <> all(${cards.map(({ identity }) => identity.did)}::text[])`;
  return { imported, total: entries.length };
}
