import { boolean, index, primaryKey, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import type { FileChange } from "../../agent/workspace/index.js";
import { renewBlobs } from "../../platform/db/blobs.js";
import { swarmlord } from "../../platform/db/columns.js";
import type { Connection, Query, Write } from "../../platform/db/index.js";

/**
 * The files that were written or deleted on top of the agent's bundled ones (the seed). A null hash is a deleted file.
 */
export const workspaceFiles = swarmlord.table(
  "workspace_files",
  {
    owner: text().notNull(),
    path: text().notNull(),
    hash: text(),
    isExecutable: boolean().notNull().default(false),
  },
  (table) => [primaryKey({ columns: [table.owner, table.path] }), index().on(table.hash)],
);

type LayeredFile = Omit<FileChange, "owner"> & { size: number };

/** The files of the seed and then of each owner in turn, so that a later row overrides an earlier one. */
export function layeredFiles(sql: Sql, seed: Record<string, string>, owners: string[]): Query<LayeredFile> {
  return sql<LayeredFile[]>`
    select path, files.hash, is_executable, length(content) as size from (
      select *, false as is_executable, 0 as layer from unnest(${Object.keys(seed)}::text[], ${Object.values(seed)}::text[]) as seed (path, hash)
      union all
      select path, hash, is_executable, array_position(${owners}::text[], owner) from swarmlord.workspace_files where owner = any(${owners}::text[])
    ) files left join swarmlord.blobs on blobs.hash = files.hash order by layer, path`;
}

export function putWorkspaceFile(sql: Sql, { owner, path, hash, isExecutable }: FileChange): Write {
  return sql`
    insert into swarmlord.workspace_files (owner, path, hash, is_executable) values (${owner}, ${path}, ${hash}, ${isExecutable})
    on conflict (owner, path) do update set hash = excluded.hash, is_executable = excluded.is_executable`;
}

/**
 * Applies a completed run's changes to persist/, file by file, to the `keeper`, which is the conversation or agent that
 * owns persist/. Those of any other run stay its own, for its rerun.
 */
export function keepRunFiles(sql: Sql, { runId, keeper }: { runId: string; keeper: string }): Write {
  // Another conversation's run may have listed a file that is replaced here, and has yet to read it.
  const replaced = sql`select hash from swarmlord.workspace_files where owner = ${keeper} and path in (select path from changed)`;
  return sql`
    with changed as (delete from swarmlord.workspace_files where owner = ${runId} returning path, hash, is_executable),
      renewed as (${renewBlobs(sql, replaced)})
    insert into swarmlord.workspace_files (owner, path, hash, is_executable)
    select ${keeper}, path, hash, is_executable from changed order by path
    on conflict (owner, path) do update set hash = excluded.hash, is_executable = excluded.is_executable`;
}

/** `whose` is a condition on `owner`, each of which holds the first run's id. */
export function handOverFiles(sql: Sql, whose: Fragment, fromRunId: string, toRunId: string): Write {
  return sql`update swarmlord.workspace_files set owner = replace(owner, ${fromRunId}, ${toRunId}) where ${whose}`;
}

/** `whose` is a condition on `owner`. */
export function deleteWorkspaceFiles(sql: Connection, whose: Fragment): Write {
  return sql`delete from swarmlord.workspace_files where ${whose}`;
}

/** An agent's persist/ never expires, and the mark of a deleted file is needed there only to hide a bundled one. */
export function deleteIdleDeletions(sql: Sql, limit: number): Write {
  return sql`
    delete from swarmlord.workspace_files where hash is null and (owner, path) in (
      select owner, path from swarmlord.workspace_files where hash is null and owner like 'agent:%'
        and not exists (select from swarmlord.revisions where 'agent:' || agent = owner and files -> path is not null)
      limit ${limit})`;
}
