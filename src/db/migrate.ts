import { readMigrationFiles } from "drizzle-orm/migrator";
import { drizzle } from "drizzle-orm/postgres-js";
import { migrate } from "drizzle-orm/postgres-js/migrator";
import { runMigrations } from "graphile-worker";
import postgres, { type Sql } from "postgres";
import { InputError } from "../plugin/index.js";
import { packagePath } from "../plugin/package-files.js";
import { queueOptions } from "./jobs.js";

const MIGRATIONS = {
  migrationsFolder: packagePath("src/db/migrations"),
  migrationsSchema: "swarmlord_migrations",
};

async function refuseNewerDatabase(sql: Sql): Promise<void> {
  const [table] = await sql`select to_regclass('swarmlord_migrations.__drizzle_migrations') as name`;
  if (!table?.name) return;
  const [applied] = await sql`select count(*)::int from swarmlord_migrations.__drizzle_migrations`;
  if (applied?.count > readMigrationFiles(MIGRATIONS).length) {
    throw new InputError(
      "A newer release of the gateway wrote this database: upgrade swarmlord-gateway to open it.",
    );
  }
}

/** Brings the database up to date. Nodes that start together take turns. */
export async function migrateDatabase(url: string): Promise<void> {
  const sql = postgres(url, { max: 1, onnotice: () => {} });
  try {
    await sql`select pg_advisory_lock(hashtext('swarmlord:migrate'))`;
    await refuseNewerDatabase(sql);
    await runMigrations(queueOptions(url));
    await migrate(drizzle(sql), MIGRATIONS);
  } finally {
    await sql.end();
  }
}
