// A backup is gzip: a line of JSON, then each table in Postgres's COPY text, ended by a line of "\.".
// The embedded Postgres may have no pg_dump, and this form loads into any version from 14 on.

import { createReadStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { z } from "zod";
import { refuseNewer } from "../../../platform/db/migrate.js";
import { InputError, messageOf } from "../../../plugin/index.js";

const name = z.string().regex(/^[a-z_]+$/);
const header = z.object({
  swarmlordBackup: z.literal(1),
  /** How many migrations the database had. */
  format: z.int().positive(),
  keyCheck: z.string(),
  secretKey: z.string().optional(),
  /** Release 0.1.0 wrote no `rows`. */
  tables: z.array(z.object({ name, columns: z.array(name), rows: z.int().optional() })),
});

export interface Table {
  name: string;
  columns: string[];
  rows: number;
}

export type BackupHeader = Omit<z.output<typeof header>, "tables"> & { tables: Table[] };

/** Told of each step of a backup or a restore, and often while rows are copied. */
export type OnProgress = (step: string, rowsDone: number, rowsInAll: number) => void;

export const END_OF_TABLE = "\\.\n";
export const NEWLINE = 10;

export function copyTarget(table: Table): string {
  return `swarmlord."${table.name}" (${table.columns.map((column) => `"${column}"`).join()})`;
}

export function rowsIn(tables: Table[]): number {
  return tables.reduce((sum, { rows }) => sum + rows, 0);
}

/** Lines with their newline, as bytes. */
export async function* linesOf(file: string): AsyncGenerator<Buffer> {
  const unzipped = createGunzip();
  pipeline(createReadStream(file), unzipped).catch(() => {}); // the loop below throws it
  let parts: Buffer[] = [];
  try {
    for await (let chunk of unzipped as AsyncIterable<Buffer>) {
      for (let end = chunk.indexOf(NEWLINE); end !== -1; end = chunk.indexOf(NEWLINE)) {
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

export function isEnd(line: Buffer): boolean {
  return line.length === END_OF_TABLE.length && line.toString() === END_OF_TABLE;
}

/** Reads the whole file and counts each table's rows, so that a damaged one is refused before anything is touched. */
export async function checkBackup(file: string): Promise<BackupHeader> {
  let first: string | undefined;
  let rows = 0;
  const counted: number[] = [];
  for await (const line of linesOf(file)) {
    if (first === undefined) first = line.toString();
    else if (!isEnd(line)) rows++;
    else [counted[counted.length], rows] = [rows, 0];
  }
  const found = first?.startsWith('{"swarmlordBackup"')
    ? header.safeParse(JSON.parse(first)).data
    : undefined;
  const isWhole =
    found?.tables.length === counted.length &&
    found.tables.every((table, index) => (table.rows ?? counted[index]) === counted[index]);
  if (!found || !isWhole)
    throw new InputError(`${file} is not a whole backup. Name a file that \`swarmlord backup\` wrote.`);
  refuseNewer(found.format, "backup");
  return { ...found, tables: found.tables.map((table, index) => ({ ...table, rows: counted[index] ?? 0 })) };
}
