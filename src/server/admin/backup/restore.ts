import { pipeline } from "node:stream/promises";
import { lanesWithOpenDeliveries } from "../../../pipeline/records/delivery-reads.js";
import { deleteEveryLine } from "../../../pipeline/records/lines.js";
import { lanesWithOpenRuns } from "../../../pipeline/records/run-reads.js";
import type { Connection } from "../../../platform/db/index.js";
import { inLongTransaction } from "../../../platform/db/maintenance.js";
import { applyMigrations, beginMigrating, formatOf } from "../../../platform/db/migrate.js";
import { armDueTimes } from "../../../platform/queue/due-times.js";
import { wakeLanes } from "../../../platform/queue/jobs.js";
import { InputError, messageOf } from "../../../plugin/index.js";
import {
  type BackupHeader,
  copyTarget,
  isEnd,
  linesOf,
  type OnProgress,
  rowsIn,
  type Table,
} from "./file.js";

/** Drops the schemas of a gateway that was started but never used. Throws if the database holds real data. */
async function clear(sql: Connection): Promise<void> {
  if ((await formatOf(sql)) === 0) return;
  const used = await sql`
    select from swarmlord.revisions union all select from swarmlord.secrets union all select from swarmlord.events union all select from swarmlord.api_keys limit 1`;
  if (used.count > 0)
    throw new InputError(
      "The database is in use, and a restore would replace it. Point SWARMLORD_HOME or DATABASE_URL at an empty one.",
    );
  await sql.unsafe("drop schema swarmlord, swarmlord_migrations cascade");
}

async function load(sql: Connection, file: string, tables: Table[], onProgress: OnProgress): Promise<void> {
  const lines = linesOf(file);
  await lines.next();
  const all = rowsIn(tables);
  let done = 0;
  async function* rows(): AsyncGenerator<Buffer> {
    for (let next = await lines.next(); !next.done && !isEnd(next.value); next = await lines.next()) {
      onProgress("Loading", ++done, all);
      yield next.value;
    }
  }
  for (const table of tables)
    await pipeline(rows, await sql.unsafe(`copy ${copyTarget(table)} from stdin`).writable());
  const counters =
    await sql`select table_name as "table", column_name as "column" from information_schema.columns where table_schema = 'swarmlord' and is_identity = 'YES'`;
  for (const { table, column } of counters)
    await sql`select setval(pg_get_serial_sequence(${`swarmlord.${table}`}, ${column}), max(${sql(column)})) from swarmlord.${sql(table)}`;
}

async function checkRows(sql: Connection, tables: Table[], onProgress: OnProgress): Promise<void> {
  let done = 0;
  for (const { name, rows } of tables) {
    const [{ count }] = await sql<[{ count: number }]>`select count(*)::float8 from swarmlord.${sql(name)}`;
    if (count !== rows) throw new Error(`the table ${name} got ${count} of its ${rows} rows`);
    done += rows;
    onProgress("Checking", done, rowsIn(tables));
  }
}

/** Jobs are not backed up. A job only points at a lane that has work, so they are made anew from the restored rows. */
async function requeue(sql: Connection): Promise<void> {
  await wakeLanes(
    sql,
    sql`
    ${lanesWithOpenRuns(sql)} union ${lanesWithOpenDeliveries(sql)}
    union select 'schedule', name from swarmlord.agents union select 'store', id from swarmlord.stores`,
  );
  await armDueTimes(sql);
}

/** Loads it in the format that it was written in, and then migrates it as a start would. */
export async function restoreBackup(
  url: string,
  file: string,
  { format, tables }: BackupHeader,
  onProgress: OnProgress = () => {},
): Promise<void> {
  let isCommitting = false;
  await inLongTransaction(url, "", async (tx, link) => {
    await beginMigrating(tx, link);
    await clear(tx);
    await applyMigrations(tx, format);
    await load(tx, file, tables, onProgress);
    await checkRows(tx, tables, onProgress);
    await applyMigrations(tx);
    // The keys of what was answered after the backup are gone, so catching up from here would answer it again.
    await deleteEveryLine(tx);
    await requeue(tx);
    for (const { name } of tables) await tx`analyze swarmlord.${tx(name)}`;
    isCommitting = true;
  }).catch((error: unknown) => {
    if (error instanceof InputError) throw error;
    const outcome = isCommitting
      ? "It is either whole or not there at all. Run it again: if the database is then said to be in use, it is whole."
      : "Nothing was restored, so it can be run again.";
    throw new InputError(`The restore failed (${messageOf(error)}). ${outcome}`);
  });
}
