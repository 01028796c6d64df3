// Keeps an agent's document stores up to date with their sources. Each store is a lane, so one node at a time
// indexes it. After a crash another node goes on, and reads only what has not been stored yet.

import type { Revision } from "../../platform/config/agent-definition.js";
import type { StoreConfig } from "../../platform/config/search-schema.js";
import { nextTick } from "../../platform/config/ticks.js";
import type { Uses } from "../../platform/node/index.js";
import { setDueTime } from "../../platform/queue/due-times.js";
import { isLeaseLost, type Lease } from "../../platform/queue/lease.js";
import { deleteContents, deleteUnusedTerms } from "../../platform/search/chunks.js";
import { indexVectors } from "../../platform/search/pgvector.js";
import { beginPass, deleteStore, endPass, type Skipped, storeToIndex } from "../../platform/search/stores.js";
import { messageOf } from "../../plugin/index.js";
import { isOutOfDescriptors } from "../../plugin/lazy-import.js";
import { IndexPass } from "./index-pass.js";

type Needs = Uses<
  "sql" | "adminSql" | "scrubber" | "catalog" | "activity" | "now" | "embedderFor" | "readSource"
>;

const MAX_CRASHES = 3;
const RETRY_MS = 5 * 60_000;
const SKIPS_KEPT = 1000;
const WARNINGS_PER_PASS = 20;

async function index(
  services: Needs,
  lease: Lease,
  store: StoreConfig,
  revision: Revision,
): Promise<{ skipped: Skipped[]; error?: string }> {
  const pass = new IndexPass(services, lease, store, revision);
  try {
    await pass.run();
    for (const { document, reason } of services.scrubber.scrub(pass.doubts.slice(0, WARNINGS_PER_PASS)))
      services.activity.report({
        stage: "warning",
        agent: revision.config.name,
        detail: `${lease.key} indexed ${document}. ${reason}`,
      });
    if (pass.embedder) await indexVectors(services.adminSql);
    return { skipped: pass.skipped, error: pass.embedderFault };
  } catch (error) {
    if (isLeaseLost(error) || isOutOfDescriptors(error) || lease.signal.aborted) throw error;
    return { skipped: pass.skipped, error: messageOf(error) };
  }
}

/** Indexes the store if that is due, or deletes it if its agent no longer has it. */
export async function workOnStore(services: Needs, lease: Lease): Promise<boolean> {
  const { sql, adminSql, catalog, scrubber, activity } = services;
  const id = lease.key;
  const row = await storeToIndex(sql, id);
  if (!row) return false;
  const revision = row.revision ? await catalog.revision(row.agent, row.revision) : undefined;
  const store = new Map(Object.entries(revision?.config.stores ?? {})).get(id.slice(row.agent.length + 1));
  if (!revision || !store) {
    await lease.commitApart(adminSql, [...deleteStore(adminSql, row), ...deleteContents(adminSql, id)]);
    return false;
  }

  const dueInMs =
    row.requested > row.finished ? 0 : (row.refreshAt?.getTime() ?? Infinity) - services.now().getTime();
  if (dueInMs > 0) {
    if (row.refreshAt) await lease.commit([setDueTime(sql, lease, "refresh", dueInMs)]);
    return false;
  }

  const [[begun]] = await lease.commit([beginPass(sql, row)]);
  if (!begun) return false;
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
  const refreshAt = times.length > 0 ? new Date(Math.min(...times)) : null;
  await lease.commitApart(adminSql, [
    deleteUnusedTerms(adminSql, id),
    endPass(adminSql, id, {
      request: begun.request,
      error,
      skipped: skipped.slice(0, SKIPS_KEPT),
      refreshAt,
    }),
  ]);
  for (const { document, reason } of skipped.slice(0, WARNINGS_PER_PASS))
    activity.report({ stage: "warning", agent: row.agent, detail: `${id} skipped ${document}. ${reason}` });
  activity.report({
    stage: error ? "warning" : "indexed",
    agent: row.agent,
    detail: error ? `Indexing ${id} failed. ${error}` : id,
  });
  return true;
}
