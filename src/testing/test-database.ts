import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type EmbeddedPostgres, startEmbeddedPostgres } from "../platform/db/embedded/index.js";
import { newId } from "../platform/db/ids.js";
import { Link } from "../platform/db/link/index.js";
import { withDatabaseName } from "../platform/db/link/url.js";

/** A Postgres server whose data is deleted when it stops. */
export async function startThrowawayPostgres(): Promise<EmbeddedPostgres> {
  const home = mkdtempSync(join(tmpdir(), "swarmlord-test-"));
  const server = await startEmbeddedPostgres(home, { durable: false });
  return {
    url: server.url,
    async stop() {
      await server.stop();
      rmSync(home, { recursive: true, force: true });
    },
  };
}

async function administer(serverUrl: string, statement: string): Promise<void> {
  const link = new Link(serverUrl);
  await link
    .pool({ max: 1 })
    .unsafe(statement)
    .finally(() => link.close());
}

/** An empty database: on the server in SWARMLORD_TEST_DATABASE_URL if there is one, or else on a new server. */
export async function createTestDatabase(): Promise<EmbeddedPostgres> {
  const serverUrl = process.env.SWARMLORD_TEST_DATABASE_URL;
  if (!serverUrl) return startThrowawayPostgres();
  const name = newId("test");
  await administer(serverUrl, `create database ${name}`);
  return {
    url: withDatabaseName(serverUrl, name),
    stop: () => administer(serverUrl, `drop database ${name} with (force)`),
  };
}
