import type { Sql } from "postgres";
import { deriveKey, seal, unseal } from "./cipher.js";
import { replaceKeyCheck } from "./key-check.js";

/** Each is encrypted under a key that is derived with the table's name. */
const SEALED_TABLES = ["secrets", "vault"];

/** Encrypts everything anew, in one transaction. */
export async function rotateSecretKey(sql: Sql, oldKey: string, newKey: string): Promise<void> {
  await sql.begin(async (tx) => {
    for (const table of SEALED_TABLES) {
      const [from, to] = [deriveKey(oldKey, table), deriveKey(newKey, table)];
      for (const { name, sealed } of await tx`select name, sealed from swarmlord.${tx(table)} for update`)
        await tx`update swarmlord.${tx(table)} set sealed = ${seal(to, name, unseal(from, name, sealed))} where name = ${name}`;
    }
    await replaceKeyCheck(tx, newKey);
  });
}
