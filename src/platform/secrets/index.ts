// Keeps credentials encrypted in the database, and out of everything else. Whatever secret is read here is taught to
// the scrubber, which removes it from prompts, logs and stored text.

import { boolean, text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import { InputError } from "../../plugin/index.js";
import type { Environment } from "../config/environment.js";
import { cleanPasted } from "../config/pasted.js";
import { isReservedName, SECRET_NAME } from "../config/template-schemas.js";
import { bytes, now, swarmlord } from "../db/columns.js";
import { deriveKey, seal, unseal } from "./cipher.js";
import { adoptKey } from "./key-check.js";
import type { SecretReader } from "./needed-secrets.js";
import type { Scrubber } from "./scrubber.js";

export const secrets = swarmlord.table("secrets", {
  name: text().primaryKey(),
  sealed: bytes().notNull(),
  /** A setting such as a channel's id. It is read like a secret, and is not scrubbed. */
  isPlain: boolean().notNull().default(false),
  updatedAt: now(),
});

export interface StoredSecret {
  name: string;
  updatedAt: string;
}

const MAX_SECRET_LENGTH = 65_536;

/** Secrets, encrypted in the database and held in memory for reading. */
export class Secrets implements SecretReader {
  private stored = new Map<string, { value: string; updatedAt: Date }>();

  private constructor(
    private readonly sql: Sql,
    private readonly key: Buffer,
    private readonly env: Environment,
    private readonly scrubber: Scrubber,
  ) {}

  static async open(sql: Sql, secretKey: string, env: Environment, scrubber: Scrubber): Promise<Secrets> {
    await adoptKey(sql, secretKey);
    return new Secrets(sql, deriveKey(secretKey, "secrets"), env, scrubber);
  }

  async reload(): Promise<void> {
    const rows = await this.sql<{ name: string; sealed: Uint8Array; updatedAt: Date }[]>`
      select name, sealed, updated_at from swarmlord.secrets order by name`;
    this.stored = new Map(
      rows.map(({ name, sealed, updatedAt }) => [name, { value: unseal(this.key, name, sealed), updatedAt }]),
    );
    for (const [name, { value }] of this.stored) this.scrubber.learn(name, value);
  }

  /** A stored secret, or else the environment's. Whatever is read here is scrubbed from then on. */
  get(name: string): string | undefined {
    if (isReservedName(name)) return undefined;
    const value =
      this.stored.get(name)?.value ??
      (Object.hasOwn(this.env, name) ? cleanPasted(this.env[name] ?? "") : undefined);
    if (value) this.scrubber.learn(name, value);
    return value || undefined;
  }

  /** The named secrets, as templates see them. */
  require(names: string[]): Record<string, string> {
    const entries = names.map((name) => {
      const value = this.get(name);
      if (!value)
        throw new InputError(`The secret ${name} is not set. Run \`swarmlord secret put ${name}\`.`, 503);
      return [name, value];
    });
    return Object.fromEntries(entries);
  }

  list(): StoredSecret[] {
    return [...this.stored].map(([name, { updatedAt }]) => ({ name, updatedAt: updatedAt.toISOString() }));
  }

  async put(name: string, typed: string): Promise<void> {
    const value = cleanPasted(typed);
    if (!SECRET_NAME.test(name))
      throw new InputError("Name a secret with letters, digits and _, as in API_TOKEN.");
    if (isReservedName(name))
      throw new InputError(`${name} is a setting of the gateway. Set it in the environment.`);
    if (!value.trim()) throw new InputError(`The value for ${name} is empty, so nothing was stored.`);
    if (value.length > MAX_SECRET_LENGTH)
      throw new InputError(`The value for ${name} passes the limit of 64 KB.`);
    await this.sql`
      insert into swarmlord.secrets (name, sealed) values (${name}, ${seal(this.key, name, value)})
      on conflict (name) do update set sealed = excluded.sealed, updated_at = now()`;
  }

  async delete(name: string): Promise<void> {
    const { count } = await this.sql`delete from swarmlord.secrets where name = ${name}`;
    if (count === 0)
      throw new InputError(`No secret named ${name} is stored. \`swarmlord secret list\` shows them.`, 404);
  }
}
