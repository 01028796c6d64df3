import { readMigrationFiles } from "drizzle-orm/migrator";
import { runMigrations } from "graphile-worker";
import { InputError } from "../../plugin/index.js";
import { packagePath } from "../../plugin/package-files.js";
import type { Connection } from "./index.js";
import type { Link } from "./link/index.js";
import { pgPoolOn } from "./link/pg-pool.js";
import { inLongTransaction } from "./maintenance.js";
import { queueOptions } from "./queue-options.js";

const MIGRATIONS = { migrationsFolder: packagePath("src/platform/db/migrations") };

/** How many of our migrations a database has had. */
export async function formatOf(sql: Connection): Promise<number> {
  const [table] = await sql`select to_regclass('swarmlord_migrations.__drizzle_migrations') as name`;
  return table?.name ? (await sql`select from swarmlord_migrations.__drizzle_migrations`).count : 0;
}

export async function isUpToDate(sql: Connection): Promise<boolean> {
  return (await formatOf(sql)) === readMigrationFiles(MIGRATIONS).length;
}

export function refuseNewer(format: number, what: string): void {
  if (format > readMigrationFiles(MIGRATIONS).length)
    throw new InputError(
      `A newer release of the gateway wrote this ${what}: upgrade swarmlord-gateway to open it.`,
    );
}

/**
 * Takes the right to change the schema until `tx` ends, and brings graphile-worker's own schema up to date. Nodes that
 * start together take turns, and so does a restore.
 */
export async function beginMigrating(tx: Connection, link: Link, onWait?: () => void): Promise<void> {
  // If this process drops off the network, its lock must not keep every other node from starting.
  await tx`select set_config('idle_in_transaction_session_timeout', '60s', true)`;
  const key = tx`hashtext('swarmlord:migrate')`;
  if ((await tx`select where pg_try_advisory_xact_lock(${key})`).count === 0) {
    onWait?.();
    await tx`select pg_advisory_xact_lock(${key})`;
  }
  refuseNewer(await formatOf(tx), "database");
  const { pool, destroy } = pgPoolOn(link, { max: 1 });
  await runMigrations(queueOptions(pool)).finally(destroy);
}

/**
 * Applies the migrations that are missing, or only those up to `format`. They are recorded as Drizzle's own migrator
 * does it, which cannot be used here because it commits by itself.
 */
export async function applyMigrations(tx: Connection, format?: number): Promise<void> {
  const applied = await formatOf(tx);
  if (applied === 0)
    await tx.unsafe(`
      create schema if not exists swarmlord_migrations;
      create table if not exists swarmlord_migrations.__drizzle_migrations (
        id serial primary key, hash text not null, created_at bigint)`);
  for (const { sql, hash, folderMillis } of readMigrationFiles(MIGRATIONS).slice(applied, format)) {
    for (const statement of sql) await tx.unsafe(statement);
    await tx`insert into swarmlord_migrations.__drizzle_migrations (hash, created_at) values (${hash}, ${folderMillis})`;
  }
}

/** Brings the database up to date, or only up to `format`. */
export function migrateDatabase(url: string, format?: number, onWait?: () => void): Promise<void> {
  return inLongTransaction(url, "", async (tx, link) => {
    await beginMigrating(tx, link, onWait);
    await applyMigrations(tx, format);
  });
}
