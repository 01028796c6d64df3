import { index, text } from "drizzle-orm/pg-core";
import type { Fragment } from "postgres";
import { bytes, swarmlord } from "../db/columns.js";
import type { Connection, Write } from "../db/index.js";
import { deriveKey, seal, unseal } from "./cipher.js";

/** Encrypted values that are not the operator's: callers' credentials, agents' private keys and issued tokens. */
export const vault = swarmlord.table(
  "vault",
  { name: text().primaryKey(), owner: text().notNull(), sealed: bytes().notNull() },
  (table) => [index().on(table.owner)],
);

/** Encrypted JSON values, read on demand. One whose owner is a run is deleted with it. */
export class Vault {
  private readonly key: Buffer;

  constructor(
    private readonly sql: Connection,
    private readonly secretKey: string,
  ) {
    this.key = deriveKey(secretKey, "vault");
  }

  within(transaction: Connection): Vault {
    return new Vault(transaction, this.secretKey);
  }

  /** With `keep`, a value that is there already stays. */
  put(owner: string, name: string, value: unknown, { keep = false } = {}): Write {
    return this.sql`
      insert into swarmlord.vault (name, owner, sealed) values (${name}, ${owner}, ${seal(this.key, name, JSON.stringify(value))})
      on conflict (name) do update set sealed = excluded.sealed where ${!keep}`;
  }

  async get<T>(name: string): Promise<T | undefined> {
    return (await this.open<T>(this.sql`name = ${name}`))[0];
  }

  ownedBy<T>(owner: string): Promise<T[]> {
    return this.open<T>(this.sql`owner = ${owner}`);
  }

  /** Fails its commit unless the owner still has this many values. `what` names them in the error. */
  stillHolds(owner: string, count: number, what: string): Write {
    return this
      .sql`select swarmlord.still_true(count(*) = ${count}, ${what}) from swarmlord.vault where owner = ${owner}`;
  }

  delete(name: string): Write {
    return this.sql`delete from swarmlord.vault where name = ${name}`;
  }

  private async open<T>(condition: Write): Promise<T[]> {
    const rows = await this.sql`select name, sealed from swarmlord.vault where ${condition} order by name`;
    return rows.map(({ name, sealed }) => JSON.parse(unseal(this.key, name, sealed)));
  }
}

export async function countVaulted(sql: Connection, owner: string): Promise<number> {
  return (await sql`select from swarmlord.vault where owner = ${owner}`).count;
}

export function deleteVaulted(sql: Connection, owners: Fragment): Write {
  return sql`delete from swarmlord.vault where owner in (${owners})`;
}
