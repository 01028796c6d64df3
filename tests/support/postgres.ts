import { migrateDatabase } from "../../src/platform/db/migrate.js";
import { startThrowawayPostgres } from "../../src/testing/test-database.js";

// One server for the whole suite. Each test gets a database of its own on it.
export default async function setup() {
  const server = await startThrowawayPostgres();
  // New databases are copies of this one, so they need no migrating.
  await migrateDatabase(server.url.replace(/postgres$/, "template1"));
  process.env.SWARMLORD_TEST_DATABASE_URL = server.url;
  return server.stop;
}
