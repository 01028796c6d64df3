import { randomBytes } from "node:crypto";
import { and, sql as ddl, desc, eq, isNull } from "drizzle-orm";
import { json, text, uniqueIndex } from "drizzle-orm/pg-core";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type { AccessLevel } from "../../api-types/access.js";
import { InputError } from "../../plugin/index.js";
import type { RateLimitConfig } from "../config/monitoring-schema.js";
import { moment, now, swarmlord } from "../db/columns.js";
import { digest, newId } from "../db/ids.js";
import { type Connection, toJson } from "../db/index.js";

export const apiKeys = swarmlord.table(
  "api_keys",
  {
    id: text().primaryKey(),
    name: text().notNull(),
    /** A hash of the key, which is shown once and not kept. */
    hash: text().notNull().unique(),
    /** Null is every agent. */
    agents: json().$type<string[]>(),
    /** Set for a key of the admin API. It is no role, since the roles that were given before it are free text. */
    access: text().$type<AccessLevel>(),
    roles: json().$type<string[]>().notNull(),
    rateLimit: json().$type<RateLimitConfig>(),
    createdAt: now(),
    revokedAt: moment(),
  },
  (table) => [uniqueIndex().on(table.name).where(ddl`revoked_at is null`)],
);

export type ApiKey = typeof apiKeys.$inferSelect;

export const KEY_PREFIX = "swk_";
const isLive = isNull(apiKeys.revokedAt);

/** Returns the key itself, which is not stored and cannot be shown again. */
export async function createKey(
  sql: Connection,
  {
    name,
    agents,
    access,
    roles,
    rateLimit,
  }: Pick<ApiKey, "name" | "agents" | "access" | "roles" | "rateLimit">,
): Promise<ApiKey & { key: string }> {
  const key = KEY_PREFIX + randomBytes(32).toString("base64url");
  const [row] = await sql<ApiKey[]>`
    insert into swarmlord.api_keys (id, name, hash, agents, access, roles, rate_limit)
    values (${newId("key")}, ${name}, ${digest(key)}, ${toJson(agents ?? undefined)}, ${access}, ${toJson(roles)}, ${toJson(rateLimit ?? undefined)})
    on conflict do nothing returning *`;
  if (!row) throw new InputError(`A key named ${name} exists. Revoke it, or choose another name.`, 409);
  return { ...row, key };
}

/** Newest first, revoked ones too. */
export function listKeys(orm: PostgresJsDatabase): Promise<ApiKey[]> {
  return orm.select().from(apiKeys).orderBy(desc(apiKeys.createdAt));
}

export async function findKey(orm: PostgresJsDatabase, key: string): Promise<ApiKey | undefined> {
  return (
    await orm
      .select()
      .from(apiKeys)
      .where(and(eq(apiKeys.hash, digest(key)), isLive))
  )[0];
}

export async function isKeyLive(orm: PostgresJsDatabase, id: string): Promise<boolean> {
  return (await orm.$count(apiKeys, and(eq(apiKeys.id, id), isLive))) > 0;
}

/** Returns the names of the keys that it revoked. */
export async function revokeKey(sql: Connection, nameOrId: string): Promise<string[]> {
  const revoked = await sql<{ name: string }[]>`
    update swarmlord.api_keys set revoked_at = now() where ${nameOrId} in (id, name) and revoked_at is null returning name`;
  if (revoked.length === 0)
    throw new InputError(`There is no active key ${nameOrId}. \`swarmlord key list\` shows them.`, 404);
  return revoked.map(({ name }) => name);
}
