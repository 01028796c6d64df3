import { readMigrationFiles } from "drizzle-orm/migrator";
import { PgDialect } from "drizzle-orm/pg-core";
import { drizzle } from "drizzle-orm/postgres-js";
import { runMigrations } from "graphile-worker";
import postgres, { type Sql } from "postgres";
import { InputError } from "../../plugin/index.js";
import { packagePath } from "../../plugin/package-files.js";
import { queueOptions } from "./queue-options.js";

const MIGRATIONS = {
  migrationsFolder: packagePath("src/platform/db/migrations"),
  migrationsSchema: "swarmlord_migrations",
};

/** How many of our migrations a database has had. */
export async function formatOf(sql: Sql): Promise<number> {
  const [table] = await sql`select to_regclass('swarmlord_migrations.__drizzle_migrations') as name`;
  return table?.name ? (await sql`select from swarmlord_migrations.__drizzle_migrations`).count : 0;
}

export function refuseNewer(format: number, what: string): void {
  if (format > readMigrationFiles(MIGRATIONS).length)
    throw new InputError(
      `A newer release of the gateway wrote this ${what}: upgrade swarmlord-gateway to open it.`,
    );
}

/** Brings the database up to date, or only up to `format`. Nodes that start together take turns. */
export async function migrateDatabase(url: string, format?: number): Promise<void> {
  const sql = postgres(url, { max: 1, onnotice: () => {} });
  try {
    await sql`select pg_advisory_lock(hashtext('swarmlord:migrate'))`;
    refuseNewer(await formatOf(sql), "database");
    await runMigrations(queueOptions(url));
    const session = drizzle(sql)._.session as unknown as Parameters<PgDialect["migrate"]>[1];
    await new PgDialect().migrate(readMigrationFiles(MIGRATIONS).slice(0, format), session, MIGRATIONS);
  } finally {
    await sql.end();
  }
}
