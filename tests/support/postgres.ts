import { startThrowawayPostgres } from "../../src/testing/test-database.js";

// One server for the whole suite. Each test gets a database of its own on it.
export default async function setup() {
  const server = await startThrowawayPostgres();
  process.env.SWARMLORD_TEST_DATABASE_URL = server.url;
  return server.stop;
}
