import { createReadStream, createWriteStream } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import postgres, { type Sql } from "postgres";
import { z } from "zod";
import { lanesWithOpenDeliveries } from "../../pipeline/records/delivery-reads.js";
import { lanesWithOpenRuns } from "../../pipeline/records/run-reads.js";
import { formatOf, migrateDatabase, refuseNewer } from "../../platform/db/migrate.js";
import { armDueTimes } from "../../platform/queue/due-times.js";
import { wakeLanes } from "../../platform/queue/jobs.js";
import { storedKeyCheck } from "../../platform/secrets/key-check.js";
import { InputError, messageOf } from "../../plugin/index.js";

// A backup is gzip: a line of JSON, then each table in Postgres's COPY text, ended by a line of "\.".
// The embedded Postgres may have no pg_dump, and this form loads into any version from 14 on.

const name = z.string().regex(/^[a-z_]+$/);
const header = z.object({
  swarmlordBackup: z.literal(1),
  /** How many migrations the database had. */
  format: z.int().positive(),
  keyCheck: z.string(),
  secretKey: z.string().optional(),
  tables: z.array(z.object({ name, columns: z.array(name) })),
});

export type BackupHeader = z.output<typeof header>;

const END_OF_TABLE = "\\.\n";
/** These describe running nodes and sessions, and mean nothing later. */
const LEFT_OUT = ["nodes", "leases", "left_lanes", "waiting_lanes", "tickets"];

function copyTarget(table: BackupHeader["tables"][number]): string {
  return `swarmlord."${table.name}" (${table.columns.map((column) => `"${column}"`).join()})`;
}

/** One snapshot, so it is consistent even while the gateway runs. */
export async function writeBackup(url: string, file: string, secretKey?: string): Promise<void> {
  const sql = postgres(url, { max: 1, onnotice: () => {} });
  async function* content(): AsyncGenerator<string | Buffer> {
    await sql.unsafe("begin isolation level repeatable read read only; set local datestyle = iso");
    const format = await formatOf(sql);
    if (format === 0)
      throw new InputError("This database holds no gateway. Check SWARMLORD_HOME or DATABASE_URL.");
    const keyCheck = (await storedKeyCheck(sql)) ?? "";
    const tables = await sql<BackupHeader["tables"]>`
      select table_name::text as name, json_agg(column_name order by ordinal_position) as columns from information_schema.columns
      where table_schema = 'swarmlord' and table_name <> all(${LEFT_OUT}::text[]) group by 1 order by 1`;
    yield `${JSON.stringify({ swarmlordBackup: 1, format, keyCheck, secretKey, tables } satisfies BackupHeader)}\n`;
    for (const table of tables) {
      yield* await sql.unsafe(`copy ${copyTarget(table)} to stdout`).readable();
      yield END_OF_TABLE;
    }
  }
  // Written aside, so that a failure never replaces a good backup with half of one.
  const draft = `${file}.partial`;
  try {
    await pipeline(content, createGzip(), createWriteStream(draft, { mode: 0o600, flush: true }));
    await rename(draft, file);
  } finally {
    await rm(draft, { force: true });
    await sql.end({ timeout: 1 });
  }
}

/** Lines with their newline, as bytes. */
async function* linesOf(file: string): AsyncGenerator<Buffer> {
  const unzipped = createGunzip();
  pipeline(createReadStream(file), unzipped).catch(() => {}); // the loop below throws it
  let parts: Buffer[] = [];
  try {
    for await (let chunk of unzipped as AsyncIterable<Buffer>) {
      for (let end = chunk.indexOf(10); end !== -1; end = chunk.indexOf(10)) {
        yield Buffer.concat([...parts, chunk.subarray(0, end + 1)]);
        [parts, chunk] = [[], chunk.subarray(end + 1)];
      }
      parts.push(chunk);
    }
  } catch (error) {
    throw new InputError(
      `${file} is not a whole backup (${messageOf(error)}). Name a file that \`swarmlord backup\` wrote.`,
    );
  }
}

/** Reads the whole file, so that a damaged one is refused before anything is touched. */
export async function checkBackup(file: string): Promise<BackupHeader> {
  let first: string | undefined;
  let tables = 0;
  for await (const line of linesOf(file)) {
    first ??= line.toString();
    if (isEnd(line)) tables++;
  }
  const found = first?.startsWith('{"swarmlordBackup"')
    ? header.safeParse(JSON.parse(first)).data
    : undefined;
  if (!found || found.tables.length !== tables)
    throw new InputError(`${file} is not a whole backup. Name a file that \`swarmlord backup\` wrote.`);
  refuseNewer(found.format, "backup");
  return found;
}

function isEnd(line: Buffer): boolean {
  return line.length === END_OF_TABLE.length && line.toString() === END_OF_TABLE;
}

/** Drops the schemas of a gateway that was started but never used. Throws if the database holds real data. */
async function clear(sql: Sql): Promise<void> {
  if ((await formatOf(sql)) === 0) return;
  const used = await sql`
    select from swarmlord.revisions union all select from swarmlord.secrets union all select from swarmlord.events union all select from swarmlord.api_keys limit 1`;
  if (used.count > 0)
    throw new InputError(
      "The database is in use, and a restore would replace it. Point SWARMLORD_HOME or DATABASE_URL at an empty one.",
    );
  await sql.unsafe("drop schema swarmlord, swarmlord_migrations cascade");
}

async function load(sql: Sql, file: string, { tables }: BackupHeader): Promise<void> {
  const lines = linesOf(file);
  await lines.next();
  async function* rows(): AsyncGenerator<Buffer> {
    for (let next = await lines.next(); !next.done && !isEnd(next.value); next = await lines.next())
      yield next.value;
  }
  await sql.unsafe("begin");
  for (const table of tables)
    await pipeline(rows, await sql.unsafe(`copy ${copyTarget(table)} from stdin`).writable());
  const counters =
    await sql`select table_name as "table", column_name as "column" from information_schema.columns where table_schema = 'swarmlord' and is_identity = 'YES'`;
  for (const { table, column } of counters)
    await sql`select setval(pg_get_serial_sequence(${`swarmlord.${table}`}, ${column}), max(${sql(column)})) from swarmlord.${sql(table)}`;
  // Jobs are not backed up. A job only points at a lane that has work, so they are recreated from the restored rows.
  await wakeLanes(
    sql,
    sql`
    ${lanesWithOpenRuns(sql)} union ${lanesWithOpenDeliveries(sql)}
    union select 'schedule', name from swarmlord.agents union select 'store', id from swarmlord.stores`,
  );
  await sql.unsafe("commit; analyze");
}

/** Loads it in the format that it was written in, and then migrates it as a start would. */
export async function restoreBackup(url: string, file: string, found: BackupHeader): Promise<void> {
  const sql = postgres(url, { max: 1, onnotice: () => {} });
  try {
    await clear(sql);
    await migrateDatabase(url, found.format);
    await load(sql, file, found);
    await migrateDatabase(url);
    // An older backup gets this table only by the migration.
    await armDueTimes(sql);
  } finally {
    await sql.end({ timeout: 1 });
  }
}
