import { randomBytes } from "node:crypto";
import { and, eq, isNull, or, sql } from "drizzle-orm";
import { InputError } from "../../plugin/index.js";
import { digest, newId } from "../db/ids.js";
import type { Services } from "../node/index.js";
import { apiKeys } from "./schema.js";

export type ApiKey = typeof apiKeys.$inferSelect;

export const KEY_PREFIX = "swk_";
const isLive = isNull(apiKeys.revokedAt);

/** Returns the key itself, which is not stored and cannot be shown again. */
export async function createKey(
  { orm }: Services,
  given: Pick<ApiKey, "name" | "agents" | "roles" | "rateLimit">,
): Promise<ApiKey & { key: string }> {
  const key = KEY_PREFIX + randomBytes(32).toString("base64url");
  const [row] = await orm
    .insert(apiKeys)
    .values({ ...given, id: newId("key"), hash: digest(key) })
    .onConflictDoNothing()
    .returning();
  if (!row) throw new InputError(`A key named ${given.name} exists. Revoke it, or choose another name.`, 409);
  return { ...row, key };
}

export async function findKey({ orm }: Services, key: string): Promise<ApiKey | undefined> {
  return (
    await orm
      .select()
      .from(apiKeys)
      .where(and(eq(apiKeys.hash, digest(key)), isLive))
  )[0];
}

export async function revokeKey({ orm }: Services, nameOrId: string): Promise<void> {
  const named = or(eq(apiKeys.id, nameOrId), eq(apiKeys.name, nameOrId));
  const revoked = await orm
    .update(apiKeys)
    .set({ revokedAt: sql`now()` })
    .where(and(named, isLive))
    .returning();
  if (revoked.length === 0)
    throw new InputError(`There is no active key ${nameOrId}. \`swarmlord key list\` shows them.`, 404);
}
