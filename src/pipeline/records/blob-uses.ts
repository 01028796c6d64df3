// Everything that names a blob. A blob that nothing here names can go.

import type { Fragment, Sql } from "postgres";
import { blobsAfter, deleteBlobs, holdsFiles } from "../../platform/db/blobs.js";
import type { Connection } from "../../platform/db/index.js";

/** The JSON columns that hold `StoredFile`s. Each has an `indexOfFiles`. */
const FILES_IN = { steps: "value", runs: "transcript", deliveries: "files", events: "directive" };
const LOOKED_AT_ONCE = 2000;
/** A blob may have many megabytes. */
const DELETED_AT_ONCE = 100;

/** The blobs that these rows name. `which` is a condition on them. */
export function blobsNamedBy(sql: Connection, table: keyof typeof FILES_IN, which: Fragment): Fragment {
  return sql`
    select unnest(swarmlord.hashes_in(${sql(FILES_IN[table])})) as hash from swarmlord.${sql(table)}
    where (${which}) and ${sql.unsafe(holdsFiles(FILES_IN[table]))}`;
}

function isUnused(sql: Sql): Fragment {
  // With `offset 0` each is a look in an index, and never a join that reads the whole table.
  const noRow = (table: string, condition: Fragment): Fragment =>
    sql`not exists (select from swarmlord.${sql(table)} where ${condition} offset 0)`;
  const names = (column: string): Fragment => sql`swarmlord.hashes_in(${sql(column)}) @> array[blobs.hash]`;
  return Object.entries(FILES_IN).reduce(
    (others, [table, column]) =>
      sql`${others} and ${noRow(table, sql`${sql.unsafe(holdsFiles(column))} and ${names(column)}`)}`,
    sql`${noRow("workspace_files", sql`hash = blobs.hash`)} and ${noRow("revisions", names("files"))}`,
  );
}

/** Postgres has no statistics on the hashes inside JSON, and would otherwise bet on finding one early in a scan. */
function useIndexes(sql: Sql): Fragment {
  return sql`select set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true)`;
}

/**
 * Deletes those of these blobs that nothing names, and counts them. A blob is stored before the row that names it, so
 * `isSettled`, a condition on `stored_at`, must rule out any whose row may still be on its way.
 */
export async function deleteIfUnused(sql: Sql, hashes: string[], isSettled: Fragment): Promise<number> {
  const canGo = (some: string[]): Fragment =>
    sql`hash = any(${some}::text[]) and (${isSettled}) and ${isUnused(sql)}`;
  let deleted = 0;
  for (let from = 0; from < hashes.length; from += LOOKED_AT_ONCE) {
    const [, unused] = await sql.batch([
      useIndexes(sql),
      sql<
        { hash: string }[]
      >`select hash from swarmlord.blobs where ${canGo(hashes.slice(from, from + LOOKED_AT_ONCE))}`,
    ]);
    for (let next = 0; next < unused.length; next += DELETED_AT_ONCE) {
      // It is all asked again, since the same content may have been stored anew meanwhile.
      const some = unused.slice(next, next + DELETED_AT_ONCE).map(({ hash }) => hash);
      const [, gone] = await sql.batch([useIndexes(sql), deleteBlobs(sql, canGo(some))]);
      deleted += gone.count;
    }
  }
  return deleted;
}

/** The same for every blob. */
export async function deleteUnusedBlobs(
  sql: Sql,
  isSettled: Fragment,
  signal?: AbortSignal,
): Promise<number> {
  let deleted = 0;
  for (let last: string | undefined = ""; last !== undefined && !signal?.aborted; ) {
    const hashes = await blobsAfter(sql, last, LOOKED_AT_ONCE);
    deleted += await deleteIfUnused(sql, hashes, isSettled);
    last = hashes[LOOKED_AT_ONCE - 1];
  }
  return deleted;
}
