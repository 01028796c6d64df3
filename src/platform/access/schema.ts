import { sql } from "drizzle-orm";
import { index, json, text, uniqueIndex } from "drizzle-orm/pg-core";
import type { RateLimitConfig } from "../config/monitoring-schema.js";
import { bytes, moment, now, swarmlord } from "../db/columns.js";

export const apiKeys = swarmlord.table(
  "api_keys",
  {
    id: text().primaryKey(),
    name: text().notNull(),
    /** A hash of the key, which is shown once and not kept. */
    hash: text().notNull().unique(),
    /** Null is every agent. */
    agents: json().$type<string[]>(),
    roles: json().$type<string[]>().notNull(),
    rateLimit: json().$type<RateLimitConfig>(),
    createdAt: now(),
    revokedAt: moment(),
  },
  (table) => [uniqueIndex().on(table.name).where(sql`revoked_at is null`)],
);

/** Short-lived facts that all nodes must share: sign-in links, sessions, challenges and the ids of signed messages. */
export const tickets = swarmlord.table(
  "tickets",
  { key: text().primaryKey(), value: json().notNull(), expiresAt: moment().notNull() },
  (table) => [index().on(table.expiresAt)],
);

/** Encrypted values that are not the operator's: callers' credentials and agents' private keys. */
export const vault = swarmlord.table(
  "vault",
  { name: text().primaryKey(), owner: text().notNull(), sealed: bytes().notNull() },
  (table) => [index().on(table.owner)],
);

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
