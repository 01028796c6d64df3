import { createWriteStream, rmSync } from "node:fs";
import { rename } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import type { Connection } from "../../../platform/db/index.js";
import { inLongTransaction } from "../../../platform/db/maintenance.js";
import { formatOf } from "../../../platform/db/migrate.js";
import { storedKeyCheck } from "../../../platform/secrets/key-check.js";
import { InputError, messageOf } from "../../../plugin/index.js";
import { deleteAbandonedDrafts, newDraftOf } from "./drafts.js";
import {
  type BackupHeader,
  copyTarget,
  END_OF_TABLE,
  NEWLINE,
  type OnProgress,
  rowsIn,
  type Table,
} from "./file.js";

/** These describe running nodes and sessions, and mean nothing later. */
const LEFT_OUT = ["nodes", "leases", "left_lanes", "lines", "waiting_lanes", "tickets"];

async function tablesOf(tx: Connection): Promise<Table[]> {
  const found = await tx<Omit<Table, "rows">[]>`
    select table_name::text as name, json_agg(column_name order by ordinal_position) as columns from information_schema.columns
    where table_schema = 'swarmlord' and table_name <> all(${LEFT_OUT}::text[]) group by 1 order by 1`;
  const tables: Table[] = [];
  for (const table of found) {
    const [{ rows }] = await tx<
      [{ rows: number }]
    >`select count(*)::float8 as rows from swarmlord.${tx(table.name)}`;
    tables.push({ ...table, rows });
  }
  return tables;
}

async function* contentOf(
  tx: Connection,
  secretKey: string | undefined,
  onProgress: OnProgress,
): AsyncGenerator<string | Buffer> {
  await tx.unsafe("set local datestyle = iso");
  const format = await formatOf(tx);
  if (format === 0)
    throw new InputError("This database holds no gateway. Check SWARMLORD_HOME or DATABASE_URL.");
  const keyCheck = (await storedKeyCheck(tx)) ?? "";
  const tables = await tablesOf(tx);
  yield `${JSON.stringify({ swarmlordBackup: 1, format, keyCheck, secretKey, tables } satisfies BackupHeader)}\n`;
  const all = rowsIn(tables);
  let done = 0;
  for (const table of tables) {
    for await (const chunk of (await tx
      .unsafe(`copy ${copyTarget(table)} to stdout`)
      .readable()) as AsyncIterable<Buffer>) {
      for (let at = chunk.indexOf(NEWLINE); at !== -1; at = chunk.indexOf(NEWLINE, at + 1)) done++;
      onProgress("Copying", done, all);
      yield chunk;
    }
    yield END_OF_TABLE;
  }
  if (done !== all) throw new Error(`the database gave ${done} of its ${all} rows`);
}

export async function writeBackup(
  url: string,
  file: string,
  secretKey?: string,
  onProgress: OnProgress = () => {},
): Promise<void> {
  await deleteAbandonedDrafts(file);
  const draft = newDraftOf(file);
  const discard = (): void => rmSync(draft, { force: true });
  process.once("exit", discard);
  try {
    await inLongTransaction(url, "isolation level repeatable read read only", (tx) =>
      pipeline(
        contentOf(tx, secretKey, onProgress),
        createGzip(),
        createWriteStream(draft, { mode: 0o600, flush: true }),
      ),
    );
    await rename(draft, file);
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(
      `The backup failed (${messageOf(error)}). ${file} was not changed, so run it again.`,
    );
  } finally {
    process.off("exit", discard);
    discard();
  }
}
