import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import postgres from "postgres";
import { type EmbeddedPostgres, startEmbeddedPostgres } from "../platform/db/embedded/index.js";
import { newId } from "../platform/db/ids.js";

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
  const sql = postgres(serverUrl, { max: 1 });
  await sql.unsafe(statement).finally(() => sql.end());
}

/** An empty database: on the server in SWARMLORD_TEST_DATABASE_URL if there is one, or else on a new server. */
export async function createTestDatabase(): Promise<EmbeddedPostgres> {
  const serverUrl = process.env.SWARMLORD_TEST_DATABASE_URL;
  if (!serverUrl) return startThrowawayPostgres();
  const name = newId("test");
  await administer(serverUrl, `create database ${name}`);
  return {
    url: Object.assign(new URL(serverUrl), { pathname: name }).href,
    stop: () => administer(serverUrl, `drop database ${name} with (force)`),
  };
}
