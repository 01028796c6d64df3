// The database keeps a fingerprint of the secret key, so that a wrong key is refused before it is used.

import { text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import { InputError } from "../../plugin/index.js";
import { swarmlord } from "../db/columns.js";
import type { Connection, Write } from "../db/index.js";
import { keyCheckOf } from "./cipher.js";

export const meta = swarmlord.table("meta", { key: text().primaryKey(), value: text().notNull() });

/** The fingerprint, or undefined if no gateway has started on this database. */
export async function storedKeyCheck(sql: Connection): Promise<string | undefined> {
  const [row] = await sql<{ value: string }[]>`select value from swarmlord.meta where key = 'key_check'`;
  return row?.value;
}

export async function opensWith(sql: Sql, secretKey: string): Promise<boolean> {
  return (await storedKeyCheck(sql)) === keyCheckOf(secretKey);
}

/** The first start fixes the key. Any other is refused from then on. */
export async function adoptKey(sql: Sql, secretKey: string): Promise<void> {
  await sql`insert into swarmlord.meta (key, value) values ('key_check', ${keyCheckOf(secretKey)}) on conflict do nothing`;
  if (!(await opensWith(sql, secretKey))) throw wrongKey();
}

export function wrongKey(): InputError {
  return new InputError(
    "The secret key is not the one that this database was set up with: set SWARMLORD_SECRET_KEY to the original.",
  );
}

export function replaceKeyCheck(sql: Connection, newKey: string): Write {
  return sql`update swarmlord.meta set value = ${keyCheckOf(newKey)} where key = 'key_check'`;
}
