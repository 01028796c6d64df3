// A database that has been in use for months.
import { setTimeout as sleep } from "node:timers/promises";
import postgres from "postgres";
import { migrateDatabase } from "../dist/src/platform/db/migrate.js";
import { report, timed } from "./figures.js";
import { SENDER } from "./world.js";

/** How many migrations release 0.1.0 has. */
const FIRST_RELEASE = 2;

/** @type {(url: string) => Promise<void>} */
export async function addOldEvents(url) {
  const sql = postgres(url, { max: 1, onnotice() {} });
  const old =
    "from (select n, md5(n::text) as id, now() - interval '20 days' + n * interval '1 s' as at from generate_series(1, 1000000) n) old";
  await sql.unsafe(`
    insert into swarmlord.events (id, agent, provider, name, status, reason, summary, run_id, received_at) select 'evt_' || n, 'bot', 'slack', 'app_mention', 'accepted', '', 'about order ' || n, 'run_' || n, at ${old};
    insert into swarmlord.dedupe_keys select id, 'run_' || n, at ${old};
    insert into swarmlord.conversations (id, agent, key, last_event_at) select 'con_' || id, 'bot', id, at ${old};
    insert into swarmlord.runs (id, agent, conversation_id, event_id, status, transcript, created_at, finished_at) select 'run_' || n, 'bot', 'con_' || id, 'evt_' || n, 'completed', '[]', at, at ${old};
    insert into swarmlord.deliveries (id, run_id, agent, group_id, source, provider, destination, lane, text, status, expires_at, created_at, finished_at)
      select 'dlv_' || n, 'run_' || n, 'bot', '', 'reply', 'slack', '', id, '', 'sent', at, at, at ${old};`);
  await sql.unsafe("vacuum analyze");
  await sql.unsafe("checkpoint");
  await sql.end();
}

/** @type {(url: string) => Promise<void>} */
async function addOldFiles(url) {
  const sql = postgres(url, { max: 1 });
  const files =
    "from (select n, repeat(md5(n::text), 30)::bytea as content from generate_series(1, 30000) n) files";
  await sql.unsafe(`
    insert into swarmlord.blobs select encode(sha256(content), 'hex'), content, now() - interval '10 days' ${files};
    insert into swarmlord.workspace_files (owner, path, hash)
      select 'con_' || md5(n::text), 'persist/notes.md', encode(sha256(content), 'hex') ${files};`);
  await sql.end();
}

/** @type {Record<string, (bench: import("./measurements.js").Bench) => Promise<void>>} */
export const historyMeasurements = {
  async history({ world, using, newDatabase }) {
    const DATABASE_URL = await newDatabase();
    await migrateDatabase(DATABASE_URL, FIRST_RELEASE);
    await addOldFiles(DATABASE_URL);
    await addOldEvents(DATABASE_URL);
    await using("gateway", { DATABASE_URL }, async ({ url, client, readyMs }) => {
      report("first start after 0.1.0", [{ s: readyMs / 1000 }]);
      await world.load(url, 100);
      while ((await client.deliveries.list()).some(({ status }) => status !== "sent")) await sleep(100);
      let runs = 0;
      const ms = await timed(async () => ({ runs } = await client.forget(SENDER)));
      report("forget", [{ s: ms / 1000, "runs erased": runs }]);
    });
  },
};
