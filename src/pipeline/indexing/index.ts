import type { Revision } from "../../platform/catalog/index.js";
import type { StoreConfig } from "../../platform/config/search-schema.js";
import { nextTick } from "../../platform/config/ticks.js";
import { toJson } from "../../platform/db/index.js";
import type { Services } from "../../platform/node/index.js";
import { wakeLane } from "../../platform/queue/jobs.js";
import { isLeaseLost, type Lease } from "../../platform/queue/lease.js";
import { indexVectors } from "../../platform/search/pgvector.js";
import type { Skipped, stores } from "../../platform/search/schema.js";
import { messageOf } from "../../plugin/index.js";
import { IndexPass } from "./index-pass.js";

const MAX_CRASHES = 3;
const RETRY_MS = 5 * 60_000;
const SKIPS_KEPT = 1000;

async function index(
  services: Services,
  lease: Lease,
  store: StoreConfig,
  revision: Revision,
): Promise<{ skipped: Skipped[]; error?: string }> {
  const { adminSql, recordings } = services;
  if (recordings && store.source !== "directory") return { skipped: [] };
  const pass = new IndexPass(services, lease, store, revision);
  try {
    await pass.run();
    if (revision.config.embedder) await indexVectors(adminSql);
    return { skipped: pass.skipped, error: pass.embedderFault };
  } catch (error) {
    if (isLeaseLost(error) || lease.signal.aborted) throw error;
    return { skipped: pass.skipped, error: messageOf(error) };
  }
}

function deleteStore({ adminSql: sql }: Services, lease: Lease, requested: number): Promise<void> {
  return lease.commitApart(sql, [
    // A deploy may bring it back just now.
    sql`select swarmlord.still_true(requested = ${requested}, 'the store') from swarmlord.stores where id = ${lease.key} for update`,
    ...["chunks", "documents", "terms"].map(
      (table) => sql`delete from swarmlord.${sql(table)} where store = ${lease.key}`,
    ),
    sql`delete from swarmlord.stores where id = ${lease.key}`,
  ]);
}

/** A store is a lane like any other, so one node at a time indexes it, and another goes on after a crash. */
export async function workOnStore(services: Services, lease: Lease): Promise<boolean> {
  const { sql, catalog, scrubber, activity } = services;
  const id = lease.key;
  const [row] = await sql<(typeof stores.$inferSelect & { revision: number | null })[]>`
    select stores.*, agents.revision from swarmlord.stores left join swarmlord.agents on agents.name = stores.agent where id = ${id}`;
  if (!row) return false;
  const revision = row.revision ? await catalog.revision(row.agent, row.revision) : undefined;
  const store = new Map(Object.entries(revision?.config.stores ?? {})).get(id.slice(row.agent.length + 1));
  if (!revision || !store) {
    await deleteStore(services, lease, row.requested);
    return false;
  }

  const dueInMs =
    row.requested > row.finished ? 0 : (row.refreshAt?.getTime() ?? Infinity) - services.now().getTime();
  if (dueInMs > 0) {
    if (row.refreshAt) await lease.commit([wakeLane(sql, "store", id, dueInMs)]);
    return false;
  }

  // A refresh counts as a request too, so that it shows as indexing and is finished after a crash.
  const [[begun] = []] = await lease.commit([
    sql`
    update swarmlord.stores set crashes = crashes + 1, seen = 0, requested = greatest(requested, finished + 1) where id = ${id}
    returning least(requested, greatest(${row.requested}::int, finished + 1)) as request`,
  ]);
  const { skipped, error } = scrubber.scrub(
    row.crashes >= MAX_CRASHES
      ? { skipped: [], error: `Indexing was cut off ${row.crashes} times in a row without progress.` }
      : await index(services, lease, store, revision),
  );
  const now = services.now();
  const times = [
    store.refresh && nextTick({ cron: store.refresh, timezone: "UTC" }, now)?.getTime(),
    error && now.getTime() + RETRY_MS,
  ].filter((time) => typeof time === "number");
  await lease.commitApart(services.adminSql, [
    sql`delete from swarmlord.terms where store = ${id} and chunks = 0`,
    sql`
      update swarmlord.stores set finished = ${begun?.request}, crashes = 0, error = ${error ?? null}, skipped = ${toJson(skipped.slice(0, SKIPS_KEPT))},
        indexed_at = case when ${!error} then now() else indexed_at end, refresh_at = ${times.length > 0 ? new Date(Math.min(...times)) : null}
      where id = ${id}`,
  ]);
  for (const { document, reason } of skipped.slice(0, 20))
    activity.report({ stage: "warning", agent: row.agent, detail: `${id} skipped ${document}. ${reason}` });
  activity.report({
    stage: error ? "warning" : "indexed",
    agent: row.agent,
    detail: error ? `Indexing ${id} failed. ${error}` : id,
  });
  return true;
}
