// The connections to Postgres, the migrations, and the stored contents of files. Each table is defined beside the
// code that owns it, and not here. A query is built first and sent later, so that several can commit in one round
// trip.

import { drizzle, type PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type { ISql } from "postgres";
import postgres, { type Fragment, type PendingQuery, type Sql } from "postgres";
import { parseExactJson, stringifyJson } from "../../plugin/exact-json.js";
import { InputError, messageOf } from "../../plugin/index.js";
import { retryingBatches } from "./deadlocks.js";
import { Link, type PoolOptions } from "./link/index.js";
import { Sentinel } from "./link/sentinel.js";

export type { Write } from "./write.js";

/** Like a `Write`, for a statement whose rows are wanted. It can be awaited, or read under a lease. */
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
  link: Link;
  sentinel: Sentinel;
  /** Queries that have been sent get `graceSeconds` to finish. */
  close(graceSeconds?: number): Promise<void>;
}

const OLDEST_POSTGRES = 14;
const TEXT = 25;
const JSON_TYPE = 114;

// With the sentinel's one connection and the job runner's two, these make 15 for a node. A timeout is in seconds, and
// includes the wait for a connection.
const PIPELINE_POOL = { max: 7, query_timeout: 20, queue_timeout: 20 };
const ADMIN_POOL = { max: 3, query_timeout: 60, queue_timeout: 60 };
const ORM_POOL = { ...ADMIN_POOL, max: 2 };

function connect(link: Link, options: PoolOptions): Sql {
  return link.pool({
    ...options,
    transform: { undefined: null, column: { from: postgres.toCamel } },
    types: {
      // Postgres refuses NUL in text, and a message that holds one must not be lost for it.
      text: {
        to: TEXT,
        from: [],
        parse: String,
        serialize: (text: unknown) => String(text).replaceAll("\0", "\ufffd"),
      },
      json: {
        to: JSON_TYPE,
        from: [JSON_TYPE],
        parse: (text: string) => parseExactJson(text),
        serialize: String,
      },
    },
  });
}

/** The parameter for a `json` column. */
export function toJson(value: unknown): string | null {
  return value === undefined ? null : stringifyJson(value);
}

async function checkServer(sql: Sql): Promise<void> {
  const [server] = await sql<{ major: number; encoding: string }[]>`
    select current_setting('server_version_num')::int / 10000 as major, current_setting('server_encoding') as encoding`;
  if (!server || server.major < OLDEST_POSTGRES || server.encoding !== "UTF8")
    throw new Error(`it must be Postgres ${OLDEST_POSTGRES} or later, in UTF8`);
}

export async function openDatabase(
  url: string,
  onError: (error: unknown) => void = () => {},
): Promise<Database> {
  const link = new Link(url);
  const sentinel = new Sentinel(link, onError);
  const close = (graceSeconds?: number): Promise<void> => {
    sentinel.stop();
    return link.close(graceSeconds);
  };
  try {
    await sentinel.start();
    await checkServer(sentinel.sql);
  } catch (error) {
    await close();
    throw new InputError(
      `Cannot use the database at ${link.address} (${messageOf(error)}): check DATABASE_URL, or unset it to use the embedded one.`,
    );
  }
  // Drizzle changes how its connections read and write dates, so it shares them with nothing.
  const orm = drizzle(connect(link, ORM_POOL), { casing: "snake_case" });
  return {
    sql: retryingBatches(connect(link, PIPELINE_POOL)),
    adminSql: retryingBatches(connect(link, ADMIN_POOL)),
    orm,
    link,
    sentinel,
    close,
  };
}

/** A time on Postgres's clock, this long from now. Negative is in the past. */
export function fromNow(sql: Connection, ms: number): Fragment {
  return sql`now() + ${ms}::float8 * interval '1 ms'`;
}

const CONNECTION_BROKE = [
  "CANCEL_UNANSWERED",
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

/** Whether Postgres lacked disk or memory, or could not read or write a file. */
export function isOutOfResources(error: unknown): boolean {
  return error instanceof postgres.PostgresError && /^(53[012]|58)/.test(error.code);
}

export function isReadOnly(error: unknown): boolean {
  return error instanceof postgres.PostgresError && error.code === "25006";
}
