import type { Sql } from "postgres";
import { deriveKey, keyCheckOf, seal, unseal } from "./cipher.js";

/** Each is encrypted under a key that is derived with the table's name. */
const SEALED_TABLES = ["secrets", "vault"];

export async function opensWith(sql: Sql, secretKey: string): Promise<boolean> {
  return (
    (await sql`select from swarmlord.meta where key = 'key_check' and value = ${keyCheckOf(secretKey)}`)
      .count > 0
  );
}

/** Encrypts everything anew, in one transaction. */
export async function rotateSecretKey(sql: Sql, oldKey: string, newKey: string): Promise<void> {
  await sql.begin(async (tx) => {
    for (const table of SEALED_TABLES) {
      const [from, to] = [deriveKey(oldKey, table), deriveKey(newKey, table)];
      for (const { name, sealed } of await tx`select name, sealed from swarmlord.${tx(table)} for update`)
        await tx`update swarmlord.${tx(table)} set sealed = ${seal(to, name, unseal(from, name, sealed))} where name = ${name}`;
    }
    await tx`update swarmlord.meta set value = ${keyCheckOf(newKey)} where key = 'key_check'`;
  });
}
