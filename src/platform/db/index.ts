// The connections to Postgres, the migrations, and the stored contents of files. Each table is defined beside the
// code that owns it, and not here. A query is built first and sent later, so that several can commit in one round
// trip.

import { drizzle, type PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type { ISql } from "postgres";
import postgres, { type Fragment, type PendingQuery, type Row, type Sql } from "postgres";
import { InputError, messageOf } from "../../plugin/index.js";

/** A statement that has not been sent yet, so that it can commit together with others. */
export type Write = PendingQuery<Row[]>;

/** The same for a statement whose rows are wanted. It can be awaited, or read under a lease. */
export type Query<T extends object> = PendingQuery<T[]>;

/** A pool of connections, or one transaction. */
export type Connection = ISql;

export interface Database {
  /** Prepared statements for the pipeline. */
  sql: Sql;
  /** Connections for the admin API and for search, so that slow queries never delay an ack. */
  adminSql: Sql;
  /** Typed queries, for the admin API. */
  orm: PostgresJsDatabase;
  close(): Promise<void>;
}

export const APPLICATION_NAME = "swarmlord";
const OLDEST_POSTGRES = 14;
const TEXT = 25;
const JSON_TYPE = 114;

function connect(url: string, max: number): Sql {
  return postgres(url, {
    max,
    connect_timeout: 5,
    query_timeout: 60,
    backoff: (attempt: number) => Math.min(0.05 * 2 ** attempt, 1),
    onnotice: () => {},
    transform: { undefined: null, column: { from: postgres.toCamel } },
    types: {
      // Postgres refuses NUL in text, and a message that holds one must not be lost for it.
      text: {
        to: TEXT,
        from: [],
        parse: String,
        serialize: (text: unknown) => String(text).replaceAll("\0", "\ufffd"),
      },
      json: { to: JSON_TYPE, from: [JSON_TYPE], parse: JSON.parse, serialize: String },
    },
    // A node that stalls inside a transaction must not keep its locks.
    connection: { application_name: APPLICATION_NAME, idle_in_transaction_session_timeout: 10_000 },
  }) as unknown as Sql;
}

/** The parameter for a `json` column. */
export function toJson(value: unknown): string | null {
  return value === undefined ? null : JSON.stringify(value);
}

async function checkServer(sql: Sql): Promise<void> {
  try {
    const [server] = await sql<{ major: number; encoding: string }[]>`
      select current_setting('server_version_num')::int / 10000 as major, current_setting('server_encoding') as encoding`;
    if (server && server.major >= OLDEST_POSTGRES && server.encoding === "UTF8") return;
    throw new Error(`it must be Postgres ${OLDEST_POSTGRES} or later, in UTF8`);
  } catch (error) {
    await sql.end({ timeout: 2 });
    const address = `${sql.options.host}:${sql.options.port}`;
    throw new InputError(
      `Cannot use the database at ${address} (${messageOf(error)}): check DATABASE_URL, or unset it to use the embedded one.`,
    );
  }
}

export async function openDatabase(url: string): Promise<Database> {
  const adminSql = connect(url, 6);
  await checkServer(adminSql);
  const sql = connect(url, 10);
  // Drizzle changes how its connections read and write dates, so it shares them with nothing.
  const ormSql = connect(url, 3);
  const close = async (): Promise<void> => {
    await Promise.all([sql, adminSql, ormSql].map((pool) => pool.end({ timeout: 2 })));
  };
  return { sql, adminSql, orm: drizzle(ormSql, { casing: "snake_case" }), close };
}

/** A time on Postgres's clock, this long from now. Negative is in the past. */
export function fromNow(sql: Connection, ms: number): Fragment {
  return sql`now() + ${ms}::float8 * interval '1 ms'`;
}

const CONNECTION_BROKE = [
  "CONNECTION_CLOSED",
  "CONNECTION_DESTROYED",
  "ECONNRESET",
  "EPIPE",
  "ETIMEDOUT",
  "57P01",
  "57P02",
];

/** Whether a write that threw this may have gone through all the same, since its connection broke while it was sent. */
export function mayHaveCommitted(error: unknown): boolean {
  return CONNECTION_BROKE.includes((error as NodeJS.ErrnoException | undefined)?.code ?? "");
}
