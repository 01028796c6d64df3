// Keeps credentials encrypted in the database, and out of everything else. Whatever secret is read here is taught to
// the scrubber, which removes it from prompts, logs and stored text.

import { boolean, text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import type { SecretView } from "../../api-types/index.js";
import { InputError } from "../../plugin/index.js";
import type { Environment } from "../config/environment.js";
import { cleanPasted } from "../config/pasted.js";
import { isReservedName, SECRET_NAME } from "../config/template-schemas.js";
import { bytes, now, swarmlord } from "../db/columns.js";
import type { Connection } from "../db/index.js";
import { deriveKey, seal, unseal } from "./cipher.js";
import { credentialsIn, isIdentifier, LONGEST_SECRET, SHORTEST_CREDENTIAL } from "./credentials.js";
import { looksLikeName, looksOrdinary } from "./guessable.js";
import { adoptKey } from "./key-check.js";
import type { SecretReader } from "./needed-secrets.js";
import { markFor, type Scrubber } from "./scrubber.js";

export const secrets = swarmlord.table("secrets", {
  name: text().primaryKey(),
  sealed: bytes().notNull(),
  /** A setting such as a channel's id. It is read like a secret, and is not scrubbed. */
  isPlain: boolean().notNull().default(false),
  updatedAt: now(),
});

/** The way out for a value that is scrubbed and should not be. */
export function plainAdvice(name: string): string {
  return `If it is no credential, run \`swarmlord secret put ${name} --plain\`.`;
}

interface Stored {
  value: string;
  isPlain: boolean;
  updatedAt: Date;
}

/** Secrets, encrypted in the database and held in memory for reading. */
export class Secrets implements SecretReader {
  private stored = new Map<string, Stored>();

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
    const rows = await this.sql<
      (typeof secrets.$inferSelect)[]
    >`select * from swarmlord.secrets order by name`;
    const before = this.stored;
    this.stored = new Map(
      rows.map(({ name, sealed, ...rest }) => [name, { value: unseal(this.key, name, sealed), ...rest }]),
    );
    // A credential that was replaced may still be valid, so it stays scrubbed. An ordinary word need not.
    for (const [name, { value }] of before) if (looksOrdinary(value)) this.scrubber.forget(name, value);
    for (const [name, { value, isPlain }] of this.stored) if (isPlain) this.scrubber.forget(name, value);
    for (const [name, { value, isPlain }] of this.stored) if (!isPlain) this.scrubber.learn(name, value);
  }

  /** A stored secret, or else the environment's. Whatever is read here is scrubbed from then on, unless it is plain. */
  get(name: string): string | undefined {
    if (isReservedName(name)) return undefined;
    const stored = this.stored.get(name);
    const value =
      stored?.value ?? (Object.hasOwn(this.env, name) ? cleanPasted(this.env[name] ?? "") : undefined);
    if (value && !stored?.isPlain) this.scrubber.learn(name, value);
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

  list(): SecretView[] {
    return [...this.stored].map(([name, { isPlain, updatedAt }]) => ({
      name,
      updatedAt: updatedAt.toISOString(),
      isPlain,
      warning: this.garblingOf(name) ?? this.exposureOf(name),
    }));
  }

  /** A warning if scrubbing this secret would garble ordinary text. */
  garblingOf(name: string): string | undefined {
    if (!this.scrubbedTextsOf(name).some(looksLikeName)) return undefined;
    return `${name} reads like ordinary text, and is replaced by ${markFor(name)} wherever it turns up, even inside a word. ${plainAdvice(name)}`;
  }

  private exposureOf(name: string): string | undefined {
    const { value = "", isPlain } = this.stored.get(name) ?? {};
    if (isPlain || isIdentifier(name, value) || value.length >= SHORTEST_CREDENTIAL) return undefined;
    return `${name} has fewer than ${SHORTEST_CREDENTIAL} characters, so it is not scrubbed from prompts or logs. Use a longer one, or store it with --plain.`;
  }

  private scrubbedTextsOf(name: string): string[] {
    const value = this.stored.get(name)?.isPlain ? undefined : this.get(name);
    return value ? credentialsIn(name, value).map(({ text }) => text) : [];
  }

  async put(sql: Connection, name: string, typed: string, { isPlain = false } = {}): Promise<void> {
    const value = cleanPasted(typed);
    if (!SECRET_NAME.test(name))
      throw new InputError("Name a secret with letters, digits and _, as in API_TOKEN.");
    if (isReservedName(name))
      throw new InputError(`${name} is a setting of the gateway. Set it in the environment.`);
    if (!value.trim()) throw new InputError(`The value for ${name} is empty, so nothing was stored.`);
    if (value.length > LONGEST_SECRET)
      throw new InputError(`The value for ${name} passes the limit of 64 KB.`);
    await sql`
      insert into swarmlord.secrets (name, sealed, is_plain) values (${name}, ${seal(this.key, name, value)}, ${isPlain})
      on conflict (name) do update set sealed = excluded.sealed, is_plain = excluded.is_plain, updated_at = now()`;
  }

  async delete(sql: Connection, name: string): Promise<void> {
    const { count } = await sql`delete from swarmlord.secrets where name = ${name}`;
    if (count === 0)
      throw new InputError(`No secret named ${name} is stored. \`swarmlord secret list\` shows them.`, 404);
  }
}
